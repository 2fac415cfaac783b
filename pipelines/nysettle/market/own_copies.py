"""Knows nysettle's own files among the user's. Read as input, their older rows would undo their corrections."""

import re
from collections import defaultdict
from collections.abc import Collection

CACHE_MARK = ".cache-of-a-bucket"
"""A file at the top of a bucket's local cache."""
_STORED = re.compile(
    r"(catalogs|counted|data-docs|downloads|head|inbox|inbox-refusals|inputs|log|profiles|published|raw|rosters"
    r"|true-ups|unfinished)/.*|(format|backup)\.json|inbox-refusals\.jsonl|settlement\.duckdb",
    re.DOTALL,
)
_PUBLISHED = re.compile(r"(\w+)/(all|\d{4}-\d\d)\.parquet|_manifest\.json|sources\.yml|_unfinished/.*", re.DOTALL)
_MARKS = ("format.json", "backup.json", "_manifest.json", CACHE_MARK)


def own_copies(paths: Collection[str]) -> dict[str, list[str]]:
    """By folder, the files of each warehouse, backup, cache or set of published tables. Others beside them are not.

    >>> own_copies(["a/format.json", "a/log/00000001.json", "a/meter.csv", "b/format.json", "b/inputs/meter.csv"])
    {'a/': ['a/format.json', 'a/log/00000001.json']}
    """
    marked = defaultdict(set)
    for path in paths:
        if (name := path.rpartition("/")[2]) in _MARKS:
            marked[path.removesuffix(name)].add(name)
    found = {}
    for folder, marks in marked.items():
        within = [path.removeprefix(folder) for path in paths if path.startswith(folder)]
        if own := _own(marks, within):
            found[folder] = [folder + name for name in own]
    return found


def _own(marks: Collection[str], names: list[str]) -> list[str]:
    if CACHE_MARK in marks:
        return names
    if any(re.fullmatch(r"log/\d{8}\.json|raw/\w\w/[0-9a-f]{64}", name) for name in names):
        return list(filter(_STORED.fullmatch, names))
    if "_manifest.json" not in marks or "sources.yml" not in names:
        return []
    from nysettle_schemas.tables import CATALOG_VIEWS

    views = {None, *(table.sql_name() for table in CATALOG_VIEWS)}
    return [name for name in names if (match := _PUBLISHED.fullmatch(name)) and match[1] in views]
