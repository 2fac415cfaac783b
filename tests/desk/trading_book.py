"""A small book over the end of a summer, whose profit can be worked out by hand.

Day-ahead, N.Y.C. is at 32 with $2 of congestion, and all else at 30. In real time all is at 40, but for 31 October,
when it is at 20. So each hour pays 1 MW from WEST to N.Y.C. $2.

| | 30 Oct | 31 Oct | 1 Nov |
|---|---|---|---|
| T1, 10 MW, then 4: payments | 480 | 480 | 192 |
| its cost: 10 MW at $30 over three days, less 6 MW sold at $15 | 100 | 100 | 10 |
| VS, 5 MWh of supply at N.Y.C. at 08:00: 5 × (32 − RT) | −40 | 60 | −40 |
| VL, 2 MWh of load at WEST at 17:00: 2 × (RT − 30) | 20 | −20 | 20 |
| Profit | 360 | 420 | 162 |
"""

DAYS = ("2025-10-30", "2025-10-31", "2025-11-01")
PERIOD = f"{DAYS[0]}..{DAYS[-1]}"
TCCS = "tcc,holder,poi,pow,mw,start_date,end_date"
TRADES = "trade,tcc,holder,side,mw,price_per_mw_period,start_date,end_date"


def prices(desk, day):
    real_time = 20 if day == "2025-10-31" else 40
    return desk.prices(day, lambda ptid, _: (32, 0, -2) if ptid == 61761 else (30, 0, 0), lambda *_: (real_time, 0, 0))


def load(desk, settle=PERIOD):
    desk.ingest(
        *(path for day in DAYS for path in prices(desk, day)),
        desk.write(
            "positions.csv",
            "position,participant,kind,ptid",
            "VS,ACME,virtual_supply,61761",
            "VL,ACME,virtual_load,61752",
        ),
        desk.write(
            "schedules.csv",
            "position,market,hour_beginning,scheduled_mwh",
            *(row for day in DAYS for row in (f"VS,DA,{day} 08:00,5", f"VL,DA,{day} 17:00,2")),
        ),
        desk.write(
            "tccs.csv",
            TCCS,
            "T1,ACME,WEST,N.Y.C.,10,2025-10-30,2025-10-31",
            "T1,ACME,WEST,N.Y.C.,4,2025-11-01,2025-11-01",
        ),
        desk.write(
            "trades.csv",
            TRADES,
            "B1,T1,ACME,buy,10,30,2025-10-30,2025-11-01",
            "S1,T1,ACME,sell,6,15,2025-11-01,2025-11-01",
        ),
        desk.write("tags.csv", "position,tag,value", "T1,book,hedges", "VS,book,spec"),
    )
    desk.settle(settle)
    return desk


def add_uncosted(desk):
    """1 MW on the same path with no trade, which is paid $48 a day and is open until 3 November."""
    desk.add(TCCS, "T2,ACME,WEST,N.Y.C.,1,2025-10-30,2025-11-03")
    desk.settle("--stale")
    return desk
