"""Who holds what. During an auction the register is a ledger: an award adds a row, and a sale adds a negative one."""

from typing import Any

import polars as pl

from nysettle.auction.terms import TERM, Term, runs, spans

Entries = list[tuple[Term, int]]
"""The ledger's rows for one holder's TCC: a term, and MW in units of 0.0001."""

_IDENTITY = ("tcc", "holder", "poi", "pow")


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
