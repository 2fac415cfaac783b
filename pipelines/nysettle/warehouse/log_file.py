"""A commit as a file: JSON that carries its own hash, so that damage is never read as a different history."""

import hashlib

import msgspec

from nysettle.warehouse.records import FORMAT, Commit


class NewerFormat(Exception):
    """A later release wrote the commit."""


class _Sealed(msgspec.Struct, omit_defaults=True):
    sha256: str
    commit: msgspec.Raw
    format: int = 1


_SEALED, _COMMIT = msgspec.json.Decoder(_Sealed), msgspec.json.Decoder(Commit)


def _seal(body: bytes | msgspec.Raw, format: int) -> str:
    """The hash covers a later format too. So format 1's release stops at such a commit, even in the middle of a run."""
    seal = hashlib.sha256(f"format {format}".encode() if format > 1 else b"")
    seal.update(body)
    return seal.hexdigest()


def encode_commit(commit: Commit) -> bytes:
    body = msgspec.json.encode(commit)
    return msgspec.json.encode(_Sealed(_seal(body, commit.format), msgspec.Raw(body), commit.format))


def decode_commit(content: bytes) -> Commit:
    """Raises `ValueError` if it is damaged."""
    sealed = _SEALED.decode(content)
    if _seal(sealed.commit, sealed.format) != sealed.sha256:
        raise ValueError("the commit does not match its hash")
    if sealed.format > FORMAT:
        raise NewerFormat(sealed.format)
    return _COMMIT.decode(sealed.commit)


def is_sealed(content: bytes) -> bool:
    try:
        sealed = _SEALED.decode(content)
    except ValueError:
        return False
    return _seal(sealed.commit, sealed.format) == sealed.sha256


def link_to(content: bytes) -> str:
    """What the next commit has in `follows`."""
    return hashlib.sha256(content).hexdigest()[:16]
