"""What a destination may already hold, and the refusals and warnings when it holds something else."""

from collections.abc import Callable, Collection, Iterator

from nysettle.delivery.destination import Destination
from nysettle.delivery.manifest import MANIFEST, SOURCES, Draft, Manifest, commit_id, is_table_file
from nysettle.market.errors import NysettleError, listed
from nysettle.warehouse.store import Warehouse

_REPLACE = "Name another place; or, to overwrite it, run nysettle publish with --replace and no period."
_MOST_FILES = 5


def check_origin(found: Destination, warehouse: Warehouse) -> None:
    """The figures there must be this warehouse's own, from no later than it has reached."""
    if found.strange_manifest:
        raise NysettleError(f"{found.storage.name(MANIFEST)} is damaged, or is another program's. {_REPLACE}")
    for record in _records(found):
        if record.commit_id != commit_id(warehouse.state, record.commit):
            raise NysettleError(
                f"{found.storage} was published from a commit that the log of {warehouse.root} does not have. It holds "
                f"another warehouse's figures, or newer ones than a backup brought back. {_REPLACE}"
            )


def check_label(found: Destination, label: str | None, covers: Callable[[str], bool]) -> list[str]:
    """One destination shows one label, or the latest. Gives a warning if this run changes which."""
    others = [record for record in _records(found) if record.label != label]
    for record in others:
        if not all(map(covers, filter(is_table_file, record.files))):
            raise NysettleError(
                f"{found.storage} holds {_versions(record.label)}, and this would mix in {_versions(label)} for some "
                "months. Name another place, or leave out the period to change every month."
            )
    return [f"{found.storage} held {_versions(each.label)}, and now holds {_versions(label)}." for each in others[:1]]


def check_ownership(found: Destination, keys: Collection[str]) -> None:
    if foreign := [found.storage.name(key) for key in keys if key in found.tags and key not in found.own]:
        raise NysettleError(
            f"To publish would overwrite files that {MANIFEST} does not list: {listed(foreign, _MOST_FILES)}. Move "
            f"them away. Or {_REPLACE[0].lower()}{_REPLACE[1:]}"
        )


def file_warnings(found: Destination, manifest: Manifest, covers: Callable[[str], bool]) -> Iterator[str]:
    """On the files that keep a glob from being the view, and that this run may not touch."""
    extra = found.tags.keys() - manifest.files.keys() - {SOURCES}
    if foreign := sorted(map(found.storage.name, extra - found.own)):
        yield (
            f"A glob over a view's folder also finds these files, which {MANIFEST} does not list, so its totals may be "
            f"wrong: {listed(foreign, _MOST_FILES)}. Move them away."
        )
    outside = (key for key, file in manifest.files.items() if not covers(key) and not found.holds(key, file.sha256))
    if wrong := sorted(map(found.storage.name, {*outside, *(extra & found.own)})):
        yield (
            f"Outside the period, these files are not as {MANIFEST} says: {listed(wrong, _MOST_FILES)}. To mend them, "
            "publish with no period."
        )


def _records(found: Destination) -> list[Manifest | Draft]:
    return [*filter(None, [found.manifest]), *found.drafts.values()]


def _versions(label: str | None) -> str:
    return "the latest versions" if label is None else f"the versions labelled {label!r}"
