"""Everything that a batch of days is settled from."""

from collections.abc import Collection, Mapping
from datetime import date

import polars as pl

from nysettle.market.options import Rulebook


class Inputs:
    """The input rows that count, in the engine's units. Each table goes by its model's name: `inputs.meter`.

    A table has its model's columns, `market_day`, and its origin: `ingest`, `file` and `row`. A row that is in force
    on several days is there once for each. Beside the tables are:

    - `days`: `market_day`, `day_start`, `day_end`.
    - `rows_today`: `market_day`, `position`, `rows`: who has which of `DA`, `HA` and `base_points` rows.
    - `rows_ever`: `position`, `rows`: the same for any day in the warehouse.
    - `posted_ptids`: `ptid`: the locations that one of NYISO's reports prices on any day.
    - `unpaid_rights`: the rows of the TCCs table that are no TCCs, and so are not in `tccs`.

    Only the rows that can bear on a day under `rulebook` are here.
    """

    def __init__(self, rulebook: Rulebook = "2008", /, **frames: pl.DataFrame) -> None:
        self.rulebook = rulebook
        self.frames: Mapping[str, pl.DataFrame] = frames

    def __getattr__(self, name: str) -> pl.DataFrame:
        if name not in vars(self).get("frames", ()):
            raise AttributeError(f"no input is called {name!r}")
        return self.frames[name]

    def replacing(self, **frames: pl.DataFrame) -> "Inputs":
        return Inputs(self.rulebook, **{**self.frames, **frames})

    def without(self, days: Collection[date]) -> "Inputs":
        """The inputs of the other days."""
        if not days:
            return self
        keep = ~pl.col("market_day").is_in(list(days))
        return self.replacing(**{name: rows.filter(keep) for name, rows in self.frames.items() if "market_day" in rows})
