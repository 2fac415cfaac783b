"""Writes a seeded book in which little lines up with anything else, but which can always be published."""

from datetime import date, timedelta
from itertools import groupby, product

from current.random_files import BUSES, ZONES, Draw, Files, add_reports
from current.reference_inputs import PRODUCTS
from current.steps import HOUR, hours_of, midnight

PERIODS = [("2024-03-10", 2), ("2024-11-02", 2), ("2024-02-28", 3), ("2024-07-31", 1), ("2024-12-31", 2)]
ONE_DAY = timedelta(days=1)
CABLE = 24063
EXTERNAL = (61845, 61847, CABLE)
UNITS = {
    "GAS": (23501, None),
    "STEAM": (61761, "thermal"),
    "BATTERY": (23502, "storage"),
    "WIND": (23501, "wind"),
    "SOLAR": (61757, "solar"),
    "RIVER": (61752, "run_of_river"),
}
LOADS = {"L1": 61761, "L10": 61762, "L2": 23502, "SHARE": 61752, "WHOLE": 61757}
TRADES = {
    "IMP": ("import", 61847),
    "IMP-CABLE": ("import", CABLE),
    "EXP": ("export", 61845),
    "VS": ("virtual_supply", 61762),
    "VL": ("virtual_load", 61761),
}
DEALS = {
    "TO-HUB": (23501, 61757, "GAS", "HUB"),
    "FROM-HUB": (61757, 61761, "HUB", "L1"),
    "HUB-OUT": (61757, 61847, "HUB", None),
    "PPA": (23501, 61762, "WIND", "L10"),
    "SUN-TO-HUB": (61757, 61757, "SOLAR", "HUB"),
    "TOLL": (23502, 61845, "BATTERY", None),
    "BOUGHT": (CABLE, 23502, None, "L2"),
    "WHEEL": (61847, CABLE, None, None),
    "NO-ENDS": (61752, 61761, None, None),
}
FOLLOWING = ("PPA", "SUN-TO-HUB", "TOLL")
BASES = ("load", "export", "injection", "virtual", "tcc")


class RandomBook:
    """Any 20 seeds in a row have each period in both scopes, with and without `--estimate`."""

    def __init__(self, folder, seed):
        first, length = PERIODS[seed % len(PERIODS)]
        self.folder, self.days = folder, [date.fromisoformat(first) + n * ONE_DAY for n in range(length)]
        self.period = f"{self.days[0]}..{self.days[-1]}"
        self.scope, self.estimate = ("market", "portfolio")[seed % 2], seed % 4 >= 2
        self.hours = [hour for day in self.days for hour in hours_of(day)]
        self.draw, files = Draw(seed), Files()
        self.add = files.add
        for day in self.days:
            add_reports(files, self.draw, day)
        self.positions()
        for name in (*UNITS, *LOADS, *TRADES, *DEALS):
            self.schedules(name)
        for name in (*UNITS, *LOADS):
            self.meter(name)
        for name in UNITS:
            self.base_points(name)
        for name in ("GAS", "STEAM", "BATTERY"):
            self.awards(name)
        for name in ("GAS", "STEAM"):
            self.bids(name)
        self.rates()
        self.monthly()
        files.write(folder, self.draw)

    def ragged(self, kept):
        """Spans that run on through midnight, from before the period until after it."""
        return [span for span in self.draw.spans(self.hours[0] - 500, self.hours[-1] + 4000) if self.draw.chance(kept)]

    def position(self, name, kind, **cells):
        draw, names = self.draw, ("ntac", "budget", "reserve_cost", "regulation_cost", "uplift", "residual")
        cells = {"position": name, "kind": kind, "exempt": draw.maybe(0.4, "+".join(draw.sample(names, 2))), **cells}
        if len(self.days) > 1 and draw.chance(0.2):
            self.add("positions", participant="SELLER", end_date=self.days[0], **cells)
            cells["start_date"] = self.days[1]
        self.add("positions", participant=draw.choice(("ACME", "BOLT", "CORE")), **cells)

    def positions(self):
        draw = self.draw
        for (ptid, name), zone in zip(BUSES.items(), ("WEST", "N.Y.C.", "NPX"), strict=True):
            self.add("locations", ptid=ptid, name=name, zone=zone, external=ptid == CABLE or None)
        for name, (ptid, resource) in UNITS.items():
            limits = {"upper_limit_mw": draw.figure(50, 900), "lower_limit_mw": draw.figure(20, 300)}
            zone = draw.maybe(0.3, draw.choice(("LONGIL", "DUNWOD", 61757)))
            self.position(name, "generator", ptid=ptid, resource=resource, zone=zone, **limits)
        for name, ptid in LOADS.items():
            share = {"SHARE": "0.03170419", "WHOLE": 1}.get(name)
            shape = "zone" if name == "L1" else draw.choice(("zone", "flat", None))
            self.position(name, "load", ptid=ptid, meter_shape=shape, zone_load_share=share)
        for name, (kind, ptid) in (TRADES | {"HUB": ("hub", 61757)}).items():
            self.position(name, kind, ptid=ptid)
        for name, ends in DEALS.items():
            cells = dict(zip(("poi", "pow", "source", "sink"), ends, strict=True))
            flags = {"follows_output": name in FOLLOWING or None, "services_customer": draw.maybe(0.4, False)}
            self.position(name, "bilateral", **cells, **flags)
        for name in ("all", "on_peak", "off_peak"):
            poi, pow = draw.sample([*ZONES, *BUSES], 2)
            dates = {"start_date": "2024-01-01", "end_date": draw.choice(self.days)}
            self.add(
                "tccs", tcc=f"T-{name}", holder="FUND", poi=poi, pow=pow, mw=draw.figure(1, 90), hours=name, **dates
            )
        for owner, share in (("TO-1", "0.25"), ("TO-2", "0.25"), ("TO-3", "0.5")):
            self.add("rent-shares", owner=owner, rent_share=share)

    def schedules(self, name):
        draw, kind = self.draw, TRADES.get(name, ("",))[0]
        poi, pow = DEALS.get(name, (None, None))[:2]
        enters, leaves = kind == "import" or poi in EXTERNAL, kind == "export" or pow in EXTERNAL
        for hour, market in product(self.hours, ("DA", "HA") if enters or leaves or poi else ("DA",)):
            if draw.chance(0.8 if market == "DA" else 0.5):
                mwh = draw.figure(-100 if name == "BATTERY" else 0, 150)
                cut = (poi and not leaves) or (kind == "import" and market == "HA")
                cells = {
                    "supplied_mwh": draw.maybe(0.4 if cut else 0, draw.figure(0, max(0, int(mwh)))),
                    "curtailed_bid": draw.maybe(0.5 if enters and market == "HA" else 0, draw.figure(-20, 60, 2)),
                    "reserves": draw.maybe(0.3 if name in FOLLOWING and market == "HA" else 0, True),
                }
                self.add("schedules", hour=hour, position=name, market=market, scheduled_mwh=mwh, **cells)
        for span in self.ragged(0.5) if enters or leaves else ():
            cells = {
                "real_time_mw": draw.figure(0, 120),
                "failed_mw": draw.maybe(0.4, draw.figure(0, 40)),
                "curtailed_bid": draw.maybe(0.5 if enters else 0, draw.figure(-20, 60, 2)),
            }
            self.add("interval-schedules", span, position=name, **cells)

    def mw(self, name):
        return self.draw.figure(-150 if name == "BATTERY" else -15, 200)

    def meter(self, name):
        """Each style is the marks, in minutes, between its readings."""
        draw, at, styles = self.draw, 0, {}
        marks = {"hourly": (0, 60), "5": range(0, 61, 5), "15": range(0, 61, 15), "2 h": (0, 120)}
        marks |= {"offset": (0, 30, 90, 120), "stand-in": (), "gap": (), "part": (10, 25, 60)}
        choices = ["hourly"] * 5 + ["5", "15", "2 h", "offset"] + ["gap", "part"] * self.estimate
        choices += ["stand-in"] * (name in (*UNITS, "SHARE", "WHOLE"))
        while at < len(self.hours):
            hour, style = self.hours[at], draw.choice(choices) if at + 1 < len(self.hours) else "hourly"
            for start, end in zip(marks[style], marks[style][1:], strict=False):
                if style == "hourly" and draw.chance(0.7):
                    self.add("meter-hourly", hour=hour, position=name, meter_mwh=self.mw(name))
                else:
                    self.add("meter", (hour + 60 * start, hour + 60 * end), position=name, meter_mw=self.mw(name))
            length = 2 if style in ("2 h", "offset") else 1
            styles |= dict.fromkeys(self.hours[at : at + length], style)
            at += length
        if name in UNITS:
            self.telemetry(name, styles)

    def telemetry(self, name, styles):
        draw = self.draw
        whole = {hour for hour, style in styles.items() if style == "stand-in" or (style != "gap" and draw.chance(0.4))}
        for covered, run in groupby(self.hours, whole.__contains__):
            hours, idle = list(run), draw.chance(0.1)
            parts = [(hour + 100, hour + 2000) for hour in hours if styles[hour] != "hourly" and draw.chance(0.3)]
            for span in draw.spans(hours[0], hours[-1] + HOUR) if covered else parts:
                self.add("telemetry", span, position=name, telemetry_mw=0 if idle else self.mw(name))

    def base_points(self, name):
        draw = self.draw
        for span in self.ragged(0.9):
            cells = {
                "base_point_mw": draw.figure(-150 if name == "BATTERY" else 0, 200),
                "agc_mw": draw.maybe(0.2, self.mw(name)),
                "uncapped": draw.choice((True, False, None, None, None, None)),
                "penalty_limit_mw": draw.maybe(0.6, self.mw(name)),
            }
            self.add("base-points", span, position=name, **cells)

    def awards(self, name):
        draw, regulating = self.draw, []
        silent = hours_of(draw.choice(self.days)) if self.estimate and name == "STEAM" else range(0)
        for market, service in product(("DA", "RT"), PRODUCTS):
            hourly = [(hour, hour + HOUR) for hour in self.hours if draw.chance(0.5)]
            for start, end in hourly if market == "DA" and name != "GAS" else self.ragged(0.4):
                if market == "DA" or end <= silent.start or start >= silent.stop:
                    cells = {"award_mw": draw.figure(0, 40), "bid_price": draw.maybe(0.5, draw.figure(0, 20, 2))}
                    self.add("awards", (start, end), position=name, market=market, product=service, **cells)
                    if (market, service) == ("RT", "regulation") and cells["award_mw"]:
                        regulating.append((start, end))
        for start, end in self.ragged(0.85 if self.estimate else 1):
            if draw.chance(0.5) or any(first < end and start < last for first, last in regulating):
                cells = {"movement_mw": draw.figure(0, 60), "performance_index": draw.figure(0, 1)}
                self.add("movement", (start, end), position=name, **cells)

    def bids(self, name):
        draw = self.draw
        for day in (day for day in self.days if draw.chance(0.9)):
            dearest, own_choice = draw.choice((300, 9000, 9000)), draw.maybe(0.15, draw.choice(hours_of(day)))
            for hour in hours_of(day):
                steps = {draw.figure(1, 299) for _ in range(draw.randrange(4))} | {300} if draw.chance(0.9) else ()
                cells = {
                    "min_gen_mw": draw.figure(0, 120) if steps else 300,
                    "min_gen_usd": draw.figure(0, dearest, 2),
                    "start_up_usd": draw.maybe(0.7, draw.figure(0, dearest, 2)),
                    "starts": draw.maybe(0.3, draw.randrange(3)),
                    "self_committed": hour == own_choice or draw.maybe(0.2, False),
                }
                self.add("commitment-bids", hour=hour, position=name, **cells)
                prices = sorted(draw.figure(-20, 90, 2) for _ in steps)
                for mw, price in zip(sorted(steps), prices, strict=True):
                    self.add("energy-bids", hour=hour, position=name, up_to_mw=mw, bid_price=price)

    def rates(self):
        """Without `--estimate`, a state-wide row from long ago keeps a charge from lapsing."""
        draw, first = self.draw, self.days[0]
        charges = ["ntac", "budget", "storm", *(["uplift", "residual"] if self.scope == "portfolio" else [])]
        for charge, basis in product(charges, BASES):
            if draw.chance(0.25):
                continue
            rows = [] if self.estimate and draw.chance(0.6) else [{"start_date": draw.maybe(0.7, date(2023, 1, 1))}]
            for zone in (None, "N.Y.C.", "LONGIL", "WEST") if basis in ("load", "injection", "virtual") else (None,):
                for ahead in draw.sample(range(-4, 4), draw.randrange(3)):
                    start = first + ahead * ONE_DAY
                    end = draw.maybe(0.7, start + draw.randrange(3) * ONE_DAY)
                    rows.append({"zone": zone, "start_date": start, "end_date": end})
                hours = [midnight(first - 2 * ONE_DAY), self.hours[0] - HOUR, *self.hours]
                rows += ({"zone": zone, "hour": hour} for hour in draw.sample(hours, draw.choice((0, 0, 1, 9))))
            for row in rows:
                self.add("rates", charge=charge, basis=basis, rate_usd_per_mwh=draw.figure(-1, 3, 6), **row)

    def monthly(self):
        draw, months = self.draw, sorted({f"{day:%Y-%m}" for day in self.days} | {"2024-05"})
        for month, locality, auction in product(months, ("NYCA", "GHIJ", "NYC", "LI"), ("strip", "monthly", "spot")):
            sale = {"month": month, "locality": locality, "auction": auction}
            self.add("capacity-prices", **sale, price_per_kw_month=draw.figure(0, 20, 2))
            for name, side in product(("GAS", "BATTERY", "L1", "L2"), ("buy", "sell")):
                if draw.chance(0.2):
                    self.add("capacity", position=name, **sale, side=side, ucap_mw=draw.figure(1, 900))
        for number in range(6):
            start = self.days[0] - draw.randrange(9) * ONE_DAY
            cells = {"start_date": start, "end_date": start + draw.randrange(20) * ONE_DAY}
            cells |= {"charge": draw.choice(("interest", "margin_assurance")), "position": draw.maybe(0.5, "GAS")}
            self.add(
                "adjustments",
                adjustment=f"A{number}",
                participant="ACME",
                amount_usd=draw.figure(-900, 900, 2),
                **cells,
            )
