"""The DAG file that came with this release."""

from pathlib import Path

from nysettle.documents.output import write_output
from nysettle.documents.output_path import check_output
from nysettle.market.resources import resource_folder


def dag_source() -> str:
    return (resource_folder("dags") / "nysettle_dags.py").read_text("utf-8")


def write_dag_file(out: Path) -> None:
    check_output(out, ".py")
    write_output(out, dag_source())
