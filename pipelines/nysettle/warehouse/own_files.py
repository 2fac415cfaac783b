"""Which files are a warehouse's own. A user may keep other files in its folder."""

from pathlib import Path

from nysettle.warehouse.catalog_names import CATALOG
from nysettle.warehouse.format_file import FORMAT_FILE
from nysettle.warehouse.settings import SETTINGS_FILE

_FOLDERS = "catalogs", "counted", "head", "inputs", "log", "profiles", "published", "raw", "rosters"
OWN = {CATALOG, FORMAT_FILE, SETTINGS_FILE, *_FOLDERS}


def belongs_to_warehouse(path: Path) -> bool:
    resolved = path.resolve()
    return any(part.name in OWN and (part.parent / FORMAT_FILE).exists() for part in (resolved, *resolved.parents))
