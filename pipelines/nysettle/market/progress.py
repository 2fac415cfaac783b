"""How long work reports on itself. The library is silent; the command line and the DAGs listen."""


class Progress:
    def start(self, step: str, total: int, unit: str) -> None:
        """A step begins, which ends the one before."""

    def advance(self, done: int = 1) -> None:
        """`done` more of the step's units are finished."""

    def note(self, text: str) -> None:
        """How the unit in hand is going, until the next note or advance."""


SILENT = Progress()
