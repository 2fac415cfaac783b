"""Where the `sql` and `data` folders are: at the top of a checkout, or beside the package in a wheel."""

from pathlib import Path


def resource_folder(name: str) -> Path:
    package = Path(__file__).resolve().parents[1]
    if package.parent.name == "pipelines" and (package.parents[1] / name).is_dir():
        return package.parents[1] / name
    return package.parent / "nysettle_resources" / name


def sql_files() -> list[str]:
    """The statements of each file in `sql/`. They run in the order of their names, so each may use those before it."""
    return [path.read_text("utf-8") for path in sorted(resource_folder("sql").glob("*.sql"))]
