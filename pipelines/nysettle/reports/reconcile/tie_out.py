"""Shows that every cent of the statement is accounted for."""

from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from nysettle.reports.reconcile.statement import Statement, cents
from nysettle_schemas.month_end import NOT_SETTLED


@dataclass(frozen=True)
class TieOut:
    """In cents. `total` and `written` are added up from the statement's rows, and the rest from the comparisons."""

    basis: str
    """What it was compared with."""
    ours: int
    carried: int
    differences: int
    tolerated: int
    uncomputed: int
    total: int
    turned: int
    """What the rows that were compared add up to with their own signs, less `total`."""
    written: int

    def frame(self) -> pl.DataFrame:
        left_out = self.written - self.total - self.turned
        rows = [
            (self.basis, self.ours, True),
            ("  of which carried", self.carried, False),
            ("Differences", self.differences, True),
            ("  of which within the tolerance", self.tolerated, False),
            ("Codes that we do not compute", self.uncomputed, self.basis == OURS),
            ("Statement total", self.total, True),
            ("Signs that the codes turn round", self.turned, False),
            ("Rows of other days or participants", left_out, False),
            ("All its rows, as written", self.written, bool(self.turned or left_out)),
        ]
        kept = rows[:6] + rows[6:] * rows[-1][2]
        shown = [(name, _dollars(amount)) for name, amount, always in kept if always or amount]
        return pl.DataFrame(shown, schema={"tie_out": pl.String, "total_usd": pl.Decimal(38, 2)}, orient="row")

    @property
    def sentence(self) -> str:
        carried = f" (of which carried {_dollars(self.carried):,})" * bool(self.carried)
        uncomputed = f" + codes that we do not compute {_dollars(self.uncomputed):,}" * (self.basis == OURS)
        return (
            f"Statement total {_dollars(self.total):,} = {self.basis.lower()} {_dollars(self.ours):,}{carried} + "
            f"differences {_dollars(self.differences):,}{uncomputed}."
        )


OURS, EARLIER = "Our matching total", "The other statement's total"


def tie_out(statement: Statement, compared: pl.DataFrame, ours: pl.Series, basis: str) -> TieOut:
    """`ours` has the cents of each line that the statement was held against."""
    total, status = cents(statement.rows["total_usd"]), compared["status"]
    found = TieOut(
        basis,
        ours=cents(ours),
        carried=cents(compared["ours_usd"].filter(compared["carried"])),
        differences=cents(compared["change_usd"]),
        tolerated=cents(compared["change_usd"].filter(status == "match")),
        uncomputed=cents(compared["statement_usd"].filter(status == NOT_SETTLED)),
        total=total,
        turned=cents(statement.rows["written_usd"]) - total,
        written=statement.written,
    )
    if found.total != found.ours + found.differences + found.uncomputed:
        raise AssertionError(f"The statement does not tie out: {found.sentence}")
    return found


def _dollars(amount: int) -> Decimal:
    return Decimal(amount).scaleb(-2)
