"""The rights outstanding on an auction's network, and changes to them. A right's `mw` is in units of 0.0001."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from nysettle.auction.feasibility import overloads, refuse_overloads
from nysettle.auction.files import Names, Read, known_names, read_file, read_optional
from nysettle.auction.folder import Auction, read_auction, rights_of
from nysettle.auction.register import consolidated
from nysettle.auction.terms import Term, hull
from nysettle.market.errors import NysettleError
from nysettle.market.exact import MW, to_integers
from nysettle_schemas.awards import Rights

NO_RIGHTS = to_integers(pl.DataFrame(schema=Rights.dtypes()))
REDUCIBLE = pl.col("reducible").fill_null(False)


@dataclass(frozen=True, eq=False)
class Outstanding:
    auction: Auction
    rights: pl.DataFrame
    warnings: list[str]
    names: Names

    @property
    def sold(self) -> list[Term]:
        """The terms on sale. Each has its own scheduled outages."""
        return sorted({self.auction.term, *(each.term for each in self.auction.rounds)})

    @property
    def term(self) -> Term:
        """Every day of any TCC to be sold."""
        return hull(self.sold)._replace(hours="all")

    def refuse_infeasible(self, rights: pl.DataFrame, problem: str, fix: str, within: Term | None = None) -> None:
        for sold in self.sold:
            refuse_overloads(overloads(self.auction.grid, rights, sold, within or sold), problem, fix)

    def refuse_unreduced(self, rights: pl.DataFrame) -> None:
        fix = "Run `nysettle auction reduce` first, and give its tccs.csv with --tccs."
        self.refuse_infeasible(rights, "The outstanding rights are infeasible", fix)


def read_outstanding(folder: Path, tccs: Path | None, warehouse: str | None, *also_read: Path | None) -> Outstanding:
    """`tccs` takes the place of the folder's own table."""
    names = known_names(warehouse)
    auction = read_auction(folder, names)
    table = read_file(tccs, Rights, names) if tccs else read_optional(folder, Rights, names)
    named = [path for path in (tccs, *also_read) if path and path.resolve().parent == folder.resolve()]
    warnings = [text for text in auction.warnings if not any(text.startswith(f"{folder / p.name} ") for p in named)]
    return Outstanding(auction, rights_of(table, auction.grid), warnings, names)


def as_rights(rows: pl.DataFrame, **columns: pl.Expr | str) -> pl.DataFrame:
    """Rows of a register. The optional columns that `rows` lacks take their defaults."""
    rows = rows.with_columns(**columns)
    return rows.select(
        (pl.col(name) if name in rows else pl.lit("all" if name == "hours" else None)).cast(dtype).alias(name)
        for name, dtype in NO_RIGHTS.schema.items()
    )


def less(rights: pl.DataFrame, taken: pl.DataFrame) -> pl.DataFrame:
    """The register without these MW of its rights, on these days."""
    taken = as_rights(taken.filter(pl.col("mw") > 0), mw=-pl.col("mw"))
    return consolidated(pl.concat([rights, taken]), rights, "")


def plus(rights: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """The register with new TCCs."""
    new = new.filter(pl.col("mw") > 0)
    refuse_awarded(rights, new["tcc"])
    return pl.concat([rights, new]).sort("tcc", "start_date")


def refuse_awarded(rights: pl.DataFrame, ids: pl.Series) -> None:
    if used := sorted(set(ids) & set(rights["tcc"])):
        raise NysettleError(
            f"The TCCs table already has {', '.join(used[:5])}, so this award seems to have been made. "
            "Start from the table as it was before, or change the name that the id is made from."
        )


def refuse_fractions(elections: Read) -> None:
    elections.refuse(pl.col("mw").to_physical() % MW != 0, "{} MW is not a whole number. Elect whole MW.", "mw")


def in_mw(units: int) -> str:
    """For messages."""
    return f"{units // MW:,}.{units % MW:04}".rstrip("0").rstrip(".")
