"""Who holds what. During an auction the register is a ledger: an award adds a row, and a sale adds a negative one.

A right's `mw` is in units of 0.0001.
"""

from typing import Any

import polars as pl

from nysettle.auction.terms import TERM, Term, runs, spans
from nysettle.market.errors import NysettleError
from nysettle.market.exact import MW, to_integers
from nysettle.tariff.rights import HELD_BACK, type_of_right
from nysettle_schemas.awards import Rights

Entries = list[tuple[Term, int]]
"""The ledger's rows for one holder's TCC: a term, and MW in units of 0.0001."""

NO_RIGHTS = to_integers(pl.DataFrame(schema=Rights.dtypes()))
REDUCIBLE = pl.col("reducible").fill_null(False)
IS_HELD_BACK = type_of_right().eq_missing(HELD_BACK)
_IDENTITY = ("tcc", "holder", "poi", "pow")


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


def in_mw(units: int) -> str:
    """For messages."""
    return f"{units // MW:,}.{units % MW:04}".rstrip("0").rstrip(".")


def held_throughout(entries: Entries, term: Term) -> int:
    """The MW that are held in every hour of the term."""
    cut = spans([term], (own for own, _ in entries))
    return min((_held(entries, span) for span in cut), default=0)


def consolidated(ledger: pl.DataFrame, outstanding: pl.DataFrame, auction: str) -> pl.DataFrame:
    """A TCCs table, with the sales taken off.

    What is left only on-peak or off-peak gets an id of its own, since one id has one row at a time. An outstanding TCC
    that was wholly sold stays as 0 MW, so that ingesting the table replaces it.
    """
    sold = (pl.col("mw") < 0).any().over("tcc")
    known, rows = set(outstanding["tcc"]), []
    for (tcc,), own in ledger.filter(sold).group_by("tcc", maintain_order=True):
        holdings = own.filter(pl.col("mw") >= 0).rows(named=True)
        left = [row for holding in holdings for row in _remains(holding, own.filter(pl.col("mw") < 0), auction)]
        if tcc in known and not any(row["tcc"] == tcc for row in left):
            left.append(holdings[0] | {"mw": 0})
        rows += left
    return pl.concat([ledger.filter(~sold), pl.DataFrame(rows, schema=ledger.schema)]).sort("tcc", "start_date")


def _held(entries: Entries, span: Term) -> int:
    return sum(mw for term, mw in entries if term.covers(span))


def _remains(holding: dict[str, Any], sales: pl.DataFrame, auction: str) -> list[dict[str, Any]]:
    whole = Term(*(holding[name] for name in TERM))
    own = sales.filter(**{name: holding[name] for name in _IDENTITY}).select(*TERM, "mw")
    entries: Entries = [(whole, holding["mw"]), *((Term(*term), mw) for *term, mw in own.iter_rows())]
    rows: dict[str, list[dict[str, Any]]] = {"all": [], "on_peak": [], "off_peak": []}
    for run in filter(whole.overlaps, runs(term for term, _ in entries)):
        on, off = (_held(entries, run._replace(hours=hours)) for hours in ("on_peak", "off_peak"))
        both = min(on, off)
        for hours, mw in (("all", both), ("on_peak", on - both), ("off_peak", off - both)):
            earlier = rows[hours]
            if earlier and earlier[-1]["mw"] == mw and run.follows(earlier[-1]["end_date"]):
                earlier[-1]["end_date"] = run.end_date
            elif mw:
                tcc = holding["tcc"] if hours == whole.hours else f"{holding['tcc']}-{auction}-{hours}"
                earlier.append(holding | run._asdict() | {"tcc": tcc, "mw": mw, "hours": hours})
    return [row for by_hours in rows.values() for row in by_hours]
