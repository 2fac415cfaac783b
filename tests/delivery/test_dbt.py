"""The real dbt-duckdb builds the docs' model on the published sources."""

import json
import os
import re
import shutil
import subprocess
from decimal import Decimal
from pathlib import Path

import duckdb
import pytest

from published_tables import manifest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
DBT = shutil.which("dbt", path=f"{ROOT / '.dbt-venv/bin'}{os.pathsep}{os.environ.get('PATH', '')}")
PROJECT = """
name: books
profile: books
flags: {send_anonymous_usage_stats: false, version_check: false}
"""
PROFILE = """
books:
  target: here
  outputs:
    here:
      type: duckdb
      path: books.duckdb
      config_options: {autoinstall_known_extensions: false, autoload_known_extensions: false}
"""


@pytest.mark.skipif(not DBT, reason="dbt is not installed: run .ci/install-dbt")
def test_a_model_on_the_sources(book, tmp_path):
    # None of this may mean anything to YAML, Jinja, Python's format, SQL, a glob or Hive's partitions.
    (tmp_path / "version=7").mkdir()
    tables = book.tables.rename(tmp_path / "version=7" / 'o\'neil: "{{ 1 }}" {name} [é] #%')
    book.run("publish", tables)
    (models := tmp_path / "project/models").mkdir(parents=True)
    (models.parent / "dbt_project.yml").write_text(PROJECT)
    (models.parent / "profiles.yml").write_text(PROFILE)
    shutil.copy(tables / "sources.yml", models)
    page = (ROOT / "docs/publishing.md").read_text("utf-8")
    (models / "owed.sql").write_text(re.search(r"```sql\n(-- models/owed.sql.*?)```", page, re.DOTALL)[1])
    views = sorted({key.partition("/")[0] for key in manifest(tables)["files"]})
    each = (f"SELECT '{view}' AS view, count(*) AS n FROM {{{{ source('nysettle', '{view}') }}}}" for view in views)
    (models / "counts.sql").write_text(" UNION ALL ".join(each))
    (models / "lines.sql").write_text("SELECT * FROM {{ source('nysettle', 'charges') }}")
    quiet = {"DO_NOT_TRACK": "1", "DBT_SEND_ANONYMOUS_USAGE_STATS": "false", "HOME": str(tmp_path)}
    ran = subprocess.run(
        [DBT, "build", "--profiles-dir", ".", "--warn-error"],
        cwd=models.parent,
        env={"PATH": os.environ["PATH"], **quiet},
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 0, ran.stdout + ran.stderr

    with duckdb.connect(models.parent / "books.duckdb", read_only=True) as built:
        assert built.execute("FROM owed").fetchall() == [("LSE", Decimal("9600.00"))]
        assert built.execute("SELECT DISTINCT version FROM lines").fetchall() == [(1,)]
        counts = dict(built.execute("FROM counts").fetchall())
    assert (counts["meter"], counts["audits"], len(counts)) == (48, 0, len(book.query("SHOW TABLES")))
    sources = json.loads((models.parent / "target/manifest.json").read_text("utf-8"))["sources"]
    assert sources["source.books.nysettle.charges"]["columns"]["total_usd"]["data_type"] == "DECIMAL(18,2)"
    assert all(column["description"] for table in sources.values() for column in table["columns"].values())
    assert "twice" in sources["source.books.nysettle.charges_history"]["description"]
