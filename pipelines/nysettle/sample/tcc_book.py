"""The book of TCCs, bought anew for each capability period, and the expansion behind its Incremental TCC."""

from datetime import date

from nysettle.market.calendar import FIRST_DAY, LAST_DAY, ONE_DAY
from nysettle.network.tables import Cells, Table, decimals, stamp
from nysettle.sample.clock import Clock
from nysettle.sample.data import read_rows
from nysettle.sample.grid import Grid

# A resale covers the period's second half, at a little over half of the first price.
RESALE_SHARE = 0.55


def capability_period(day: date) -> str:
    if 5 <= day.month <= 10:
        return f"summer-{day.year}"
    return f"winter-{day.year if day.month > 10 else day.year - 1}"


def tcc_tables(grid: Grid, period: str) -> dict[str, Table]:
    """A TCC's id names its period, so one period's book never replaces another's."""
    season, year = period[0].upper(), int(period[-4:])
    if season == "S":
        first, middle, last = date(year, 5, 1), date(year, 8, 1), date(year, 10, 31)
    else:
        first, middle, last = date(year, 11, 1), date(year + 1, 2, 1), date(year + 1, 4, 30)
    first, last = max(first, FIRST_DAY), min(last, LAST_DAY)
    tccs: list[Cells] = []
    trades: list[Cells] = []
    for row in read_rows("sample/tccs"):
        tcc, holder, buyer, mw = f"{season}{year}-{row['tcc']}", row["holder"], row["resold_to"], row["mw"]
        holdings = [(holder, first, last)]
        # An expansion's owner is awarded its TCC, and pays nothing for it.
        if price := row["price_per_mw_period"]:
            trades.append((f"{tcc}-AUCTION", tcc, holder, "buy", mw, decimals(float(price), 2), first, last))
        if buyer and middle <= last:
            holdings = [(holder, first, middle - ONE_DAY), (buyer, middle, last)]
            resale = mw, decimals(float(price) * RESALE_SHARE, 2), middle, last
            trades += [(f"{tcc}-SALE", tcc, holder, "sell", *resale), (f"{tcc}-RESALE", tcc, buyer, "buy", *resale)]
        path = grid.ptids[row["poi"]], grid.ptids[row["pow"]], mw
        tccs += [(tcc, name, *path, start, end, row["hours"], row["expansion"]) for name, start, end in holdings]
    return {
        "tccs": Table("tcc,holder,poi,pow,mw,start_date,end_date,hours,expansion", tccs),
        "tcc-trades": Table("trade,tcc,holder,side,mw,price_per_mw_period,start_date,end_date", trades),
    }


def partial_outage_table(grid: Grid) -> Table:
    """What is left of an Incremental TCC in each outage state: its MW, less what the interface loses."""
    rows: list[Cells] = []
    for outage in grid.outages:
        if outage.expansion:
            tcc = _incremental_tcc(outage.expansion)
            if (left := float(tcc["mw"]) - outage.lost_mw) > 0:
                path = grid.ptids[tcc["poi"]], grid.ptids[tcc["pow"]]
                rows.append((outage.expansion, outage.outage_state, *path, decimals(left, 0)))
    return Table("expansion,outage_state,poi,pow,partial_mw", rows)


def expansion_outage_table(grid: Grid, clock: Clock) -> Table:
    rows = [
        (outage.expansion, _incremental_tcc(outage.expansion)["holder"], stamp(start), outage.outage_state)
        for start, local in zip(clock.hour_starts, clock.local_hours, strict=True)
        if (outage := grid.outage_at(local)) and outage.expansion
    ]
    return Table("expansion,owner,hour_beginning,outage_state", rows)


def _incremental_tcc(expansion: str) -> dict[str, str]:
    return next(row for row in read_rows("sample/tccs") if row["expansion"] == expansion)
