"""Small made-up market days, as folders that the real commands read."""

import csv
from decimal import Decimal

from support import DAY, Desk, hours, nysettle, spans

LINE = ((1, 2, 0.1, 100),)
UNIT_COLUMNS = ("position", "participant", "bus", "min_mw", "max_mw")


def at(clock, day=DAY):
    return f"{day}T{clock}{':00' * (len(clock) == 5)}-04:00"


def each_hour(value, count):
    """A figure, a list of them, or a dict by hour in which `None` has the usual one."""
    if isinstance(value, dict):
        return [value.get(hour, value.get(None, 0)) for hour in range(count)]
    return value if isinstance(value, list) else [value] * count


def read(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


class Day:
    """A branch is its ends, reactance and rating, and then its resistance if it has one."""

    def __init__(self, folder, branches=LINE, *, day=DAY, contingencies="none", settings=""):
        self.folder, self.out, self.day, self.hours = folder / "day", folder / "out", day, hours(day)
        self.tables = {}
        losses = any(len(branch) > 4 for branch in branches)
        self.settings = f'day = {day}\nnetwork = "case.m"\ncontingencies = "{contingencies}"\n'
        self.settings += f"losses = {str(losses).lower()}\n{settings}\n"
        buses = sorted({end for branch in branches for end in branch[:2]})
        self.case = "\n".join(
            [
                "mpc.baseMVA = 100;\nmpc.bus = [",
                *(f"{bus} {3 if bus == 1 else 1} 0 0 0 0 1 1 0 345 1 1.1 0.9;" for bus in buses),
                "];\nmpc.branch = [",
                *(f"{a} {b} {(*r, 0)[0]} {x} 0 {mw} {mw} {mw} 0 0 1 -360 360;" for a, b, x, mw, *r in branches),
                "];\n",
            ]
        )

    def add(self, table, **cells):
        self.tables.setdefault(table, []).append(cells)
        return self

    def unit(self, name, bus, max_mw, price, min_mw=0, *, min_gen_usd=None, start_up_usd=None, own=None, **more):
        """`price` is one for each hour, or a tuple of steps. `own` is when it commits itself."""
        self.add("units", position=name, participant=f"{name}-CO", bus=bus, min_mw=min_mw, max_mw=max_mw, **more)
        committed = each_hour(own or 0, len(self.hours))
        for hour, bid, itself in zip(self.hours, each_hour(price, len(self.hours)), committed, strict=True):
            for up_to_mw, bid_price in bid if isinstance(bid, tuple) else [(max_mw, bid)]:
                self.add("energy-bids", position=name, hour_beginning=hour, up_to_mw=up_to_mw, bid_price=bid_price)
            if (min_gen_usd, start_up_usd, own) != (None, None, None):
                usd = min_mw * bid if min_gen_usd is None else min_gen_usd
                cells = {"min_gen_mw": min_mw, "min_gen_usd": usd, "start_up_usd": start_up_usd}
                self.add("commitment-bids", position=name, hour_beginning=hour, self_committed=bool(itself), **cells)
        return self

    def load(self, name, bus, bid_mw, forecast_mw=None):
        figures = zip(self.hours, *(each_hour(mw, len(self.hours)) for mw in (bid_mw, forecast_mw)), strict=True)
        for hour, bid, forecast in figures:
            cells = {"hour_beginning": hour, "bid_mw": bid, "forecast_mw": forecast}
            self.add("demand", position=name, participant=f"{name}-CO", bus=bus, **cells)
        return self

    def trade(self, name, kind, bid_mw, bid_price=None, **terms):
        for hour in self.hours:
            cells = {"hour_beginning": hour, "bid_mw": bid_mw, "bid_price": bid_price}
            self.add("transactions", position=name, participant=f"{name}-CO", kind=kind, **cells, **terms)
        return self

    def real_load(self, name, usual, **changes):
        """`_1405=155` makes it 155 MW from 14:05 on."""
        marks = [self.hours[0], *(at(f"{key[1:3]}:{key[3:]}") for key in changes), spans(self.day)[-1][1].isoformat()]
        for start, end, mw in zip(marks, marks[1:], [usual, *changes.values()], strict=False):
            self.add("real-time-load", position=name, interval_start=start, interval_end=end, load_mw=mw)
        return self

    def write(self):
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / "dispatch.toml").write_text(self.settings)
        (self.folder / "case.m").write_text(self.case)
        for name, rows in self.tables.items():
            with (self.folder / f"{name}.csv").open("w", newline="") as file:
                writer = csv.DictWriter(file, list(dict.fromkeys(column for row in rows for column in row)))
                writer.writeheader()
                writer.writerows(rows)
        return self

    def run(self, command="day-ahead", *options, status=0):
        self.ran = nysettle("dispatch", command, self.write().folder, "--out", self.out, *options)
        assert self.ran.status == status, self.ran.out + self.ran.err
        return self

    def both(self):
        return self.run().run("real-time")

    def refusal(self, command="day-ahead", *options, status=1):
        return self.run(command, *options, status=status).ran.err

    def rows(self, table, **where):
        rows = read(self.out / f"{table}.csv")
        return [row for row in rows if all(row[name] == str(value) for name, value in where.items())]

    def mw(self, number, clock="12:00", market="DA"):
        """Each position's MW in a pass."""
        rows = self.rows("passes", market=market, interval_start=at(clock), **{"pass": number})
        return {row["position"]: float(row["mw"]) for row in rows}

    def hourly(self, position, column="mw", market="DA"):
        cells = [row[column] for row in self.rows("dispatch", market=market, position=position)]
        return cells if column in ("on", "committed_by") else [float(cell) for cell in cells]

    def hours_on(self, position):
        return [hour for hour, on in enumerate(self.hourly(position, "on")) if on == "true"]

    def lbmp(self, clock="12:00", market="DA"):
        return [float(row["lbmp"]) for row in self.rows("prices", market=market, interval_start=at(clock))]

    def awards(self, clock="12:00", market="DA"):
        rows = self.rows("reserve-awards", market=market, interval_start=at(clock))
        return {(row["position"], row["product"]): float(row["mw"]) for row in rows if float(row["mw"])}

    def zone_price(self, column, clock="12:00", market="DA"):
        rows = self.rows("zone-prices", market=market, interval_start=at(clock))
        return {row["zone"]: float(row[column]) for row in rows}

    def cost(self, step):
        (row,) = self.rows("summary", step=step)
        return Decimal(row["bid_cost_usd"]) + Decimal(row["shortage_usd"])

    def settled(self, tariff="current"):
        desk = Desk(self.out.parent / tariff)
        desk.ingest(self.out / "inputs")
        desk.settle(self.day, "--scope", "market", "--tariff", tariff)
        return desk


def worked_example(folder, load_mw=180, **gt):
    """Two buses and a line of 100 MW: HYDRO at bus 1, and STEAM, the fixed block GT and the load at bus 2."""
    day = Day(folder).unit("HYDRO", 1, 300, 20).unit("STEAM", 2, 60, 50)
    return day.unit("GT", 2, 50, 80, 50, fixed_block=True, **gt).load("CITY", 2, load_mw)


def one_bus(folder, **options):
    """Bus 1, with an empty bus beside it."""
    return Day(folder, ((1, 2, 0.1, 0),), **options)
