"""The last whole download of each of NYISO's files. It is a cache, and all that knows an old posting's time."""

import hashlib
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import msgspec

from nysettle.warehouse.files import make_folder, write_durably, write_in_cache
from nysettle.warehouse.locks import taking_turns


class Receipt(msgspec.Struct, frozen=True):
    """What the site said of a file, and when."""

    asked_at: float
    """When the request that brought these bytes was sent, in seconds since the epoch."""
    posted_at: float
    validators: dict[str, str]
    """The headers of a conditional request for it."""
    end_proven: bool = True
    """False if it is no zip and the site gave no length, so that a cut between two rows would not have shown."""


class _Note(msgspec.Struct, frozen=True):
    site: str
    sha256: str
    receipt: Receipt


@dataclass(frozen=True)
class Download:
    path: Path
    receipt: Receipt


class Downloads:
    """Files are named as on the site: `damlbmp/20240701damlbmp_zone_csv.zip`."""

    def __init__(self, root: Path, base_url: str) -> None:
        # The address may hold a password.
        self._folder, self._site = root / "downloads", _digest(base_url.encode())
        # The default address was once http. What was fetched from it still guards the corrections.
        self._same_site = {self._site, _digest(re.sub("^https:", "http:", base_url).encode())}

    @contextmanager
    def held(self) -> Iterator[None]:
        """One fetch at a time, which also keeps several workers from calling on the site at once."""
        make_folder(self._folder)
        with taking_turns(self._folder / ".lock"):
            try:
                yield
            finally:
                for unpacked in self._folder.glob("*/*_csv"):
                    shutil.rmtree(unpacked)

    def kept(self, name: str) -> Download | None:
        path = self._folder / name
        try:
            note = msgspec.json.decode(_note_path(path).read_bytes(), type=_Note)
            intact = note.site in self._same_site and note.sha256 == _digest(path.read_bytes())
        except (FileNotFoundError, msgspec.DecodeError, UnicodeDecodeError):
            return None
        return Download(path, note.receipt) if intact else None

    def keep(self, name: str, content: bytes, receipt: Receipt) -> Download:
        path = self._folder / name
        write_durably(path, content)
        write_durably(_note_path(path), msgspec.json.encode(_Note(self._site, _digest(content), receipt)))
        return Download(path, receipt)

    def unpack(self, archive: Download, member: str, content: bytes) -> Path:
        """A member as a file beside its zip, for as long as the downloads are held."""
        path = archive.path.with_suffix("") / member
        write_in_cache(path, content)
        return path


def _note_path(path: Path) -> Path:
    return path.with_name(f".{path.name}.json")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
