"""Locks save two runs from doing the same work. No result rests on one, since on some file systems they do not hold."""

import errno
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path


@contextmanager
def taking_turns(path: Path, *, wait: bool = True) -> Iterator[None]:
    """The system frees the lock if the process dies. A soft lock would outlive it, so there is none to fall back on."""
    from filelock import FileLock

    with ExitStack() as held:
        try:
            held.enter_context(FileLock(path, blocking=wait, fallback_to_soft=False))
        except OSError as error:
            if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
                raise
        yield
