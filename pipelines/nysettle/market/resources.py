"""Where the `sql` and `data` folders are: at the top of a checkout, or beside the package in a wheel."""

from pathlib import Path


def resource_folder(name: str) -> Path:
    package = Path(__file__).resolve().parents[1]
    if package.parent.name == "pipelines" and (package.parents[1] / name).is_dir():
        return package.parents[1] / name
    return package.parent / "nysettle_resources" / name
