"""A commit as a file: JSON that carries its own hash, so that damage is never read as a different history."""

import hashlib

import msgspec

from nysettle.warehouse.records import Commit


class _Sealed(msgspec.Struct):
    sha256: str
    commit: msgspec.Raw


_SEALED, _COMMIT = msgspec.json.Decoder(_Sealed), msgspec.json.Decoder(Commit)


def encode_commit(commit: Commit) -> bytes:
    body = msgspec.json.encode(commit)
    return msgspec.json.encode(_Sealed(hashlib.sha256(body).hexdigest(), msgspec.Raw(body)))


def decode_commit(content: bytes) -> Commit:
    """Raises `ValueError` if it is damaged."""
    sealed = _SEALED.decode(content)
    if hashlib.sha256(sealed.commit).hexdigest() != sealed.sha256:
        raise ValueError("the commit does not match its hash")
    return _COMMIT.decode(sealed.commit)
