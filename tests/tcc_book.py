"""Made-up files for the tests of marks and risk."""

from datetime import date

from support import price_file

WEST, CAPITL, NYC, UNPRICED = 61752, 61757, 61761, 24999
TCCS = "tcc,holder,poi,pow,mw,start_date,end_date,hours"
TRADES = "trade,tcc,holder,side,mw,price_per_mw_period,start_date,end_date"
NODAL = "Period ID,Period Name,Start Date,End Date,Period Duration (# of months),PTID,PTID Name,Zone,"


def nodal(desk, round, posted, first, last, prices):
    term = ",".join(f"{date.fromisoformat(day):%m/%d/%Y}" for day in (first, last))
    return desk.write(
        f"nodal {round}.csv",
        *("Nodal Price", "", "Autumn 2025", "Centralized TCC Auction", round, "Version #1"),
        *("Current Status - Approved", f'"Posted: {date.fromisoformat(posted):%B %d, %Y}"', ""),
        NODAL + "Nodal Price ($/TCC-Period Duration)",
        *(f"1,Period 1,{term},1,{ptid},BUS {ptid},WEST,{price}" for ptid, price in prices.items()),
    )


def congested(desk, day, usd):
    """`usd` gives N.Y.C.'s congestion in an hour of the day. NYISO posts it with the other sign."""
    prices = price_file(day, 3600, lambda ptid, at: (30 + (c := usd(at.hour) * (ptid == NYC)), 0, -c), False)
    return desk.write(f"{day.replace('-', '')}damlbmp_zone.csv", *prices)


def cells(row, *names):
    return tuple(row[name] for name in names)
