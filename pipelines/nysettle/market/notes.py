"""What a job has to say beside its result. The command line prints each note, and the Python API logs or raises it."""

from typing import Literal, NamedTuple


class Note(NamedTuple):
    level: Literal["info", "notice", "warning", "held", "error"]
    """A `notice` is a warning that needs no such heading. `held` and `error` say that a part of the job is not done."""
    text: str
