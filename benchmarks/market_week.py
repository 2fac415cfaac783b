"""Seeded inputs at NYISO's size. The numbers are random: they exercise the engine, and obey no physics.

python -m benchmarks.market_week FOLDER [--days N] [--scale N] [--computed] [--current]
"""

import argparse
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from nysettle.market.calendar import ONE_DAY, day_start
from nysettle.market.clock import in_new_york
from nysettle.market.locations import zones

FIRST_DAY = date(2025, 7, 7)
CONSTRAINTS = 40
RATES = [
    *(("iso_budget", basis) for basis in ("load", "injection", "tcc")),
    *((charge, "load") for charge in ("ntac", "transmission_service", "voltage_support", "black_start")),
]
Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Size:
    buses: int = 735
    """With the 15 zones and neighbours, 750 locations."""
    generators: int = 700
    loads: int = 2_000
    tccs: int = 10_000
    bilaterals: int = 0

    def times(self, scale: int) -> "Size":
        return Size(*(count * scale for count in vars(self).values()))


def period(days: int, first: date = FIRST_DAY) -> str:
    return f"{first}..{first + timedelta(days=days - 1)}"


def _decimals(scaled: Integers, places: int) -> pl.Series:
    return pl.Series(scaled, dtype=pl.Int128).reinterpret(dtype=pl.Decimal(18, places))


def _stamps(seconds: Integers, form: str = "%Y-%m-%dT%H:%M:%S%:z") -> pl.Series:
    return pl.select(in_new_york(pl.lit(pl.Series(seconds))).dt.strftime(form)).to_series()


def _ids(prefix: str, count: int) -> pl.Series:
    return prefix + pl.int_range(count, eager=True).cast(pl.String).str.zfill(5)


def _hours(marks: Integers) -> pl.DataFrame:
    return pl.DataFrame({"hour_beginning": _stamps(marks[:-1])})


def _intervals(marks: Integers) -> pl.DataFrame:
    return pl.DataFrame({"interval_start": _stamps(marks[:-1]), "interval_end": _stamps(marks[1:])})


def _cross(left: pl.DataFrame | pl.Series, right: pl.DataFrame | pl.Series) -> pl.DataFrame:
    return pl.DataFrame(left).join(pl.DataFrame(right), how="cross", maintain_order="left_right")


class Market:
    participants = 400

    def __init__(self, folder: Path, size: Size, computed: bool, seed: int = 1) -> None:
        self.folder, self.size, self.computed, self.seed = folder, size, computed, seed
        self.rng = np.random.default_rng(seed)
        self.zones = zones().select("name", "ptid")
        self.buses = pl.DataFrame({"name": _ids("BUS_", size.buses), "ptid": 323_000 + np.arange(size.buses)})
        self.generators = _ids("GEN-", size.generators).alias("position")
        self.loads = _ids("LOAD-", size.loads).alias("position")
        self.bilaterals = _ids("BIL-", size.bilaterals).alias("position")

    def _write(self, name: str, rows: pl.DataFrame, **figures: tuple[float, float, int]) -> None:
        """Each of `figures` is a random column: its least, its greatest and its decimals."""
        drawn = {
            column: _decimals(self.rng.integers(int(low * 10**places), int(high * 10**places), rows.height), places)
            for column, (low, high, places) in figures.items()
        }
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        rows.with_columns(**drawn).write_csv(self.folder / name)

    def _generators(self) -> pl.DataFrame:
        buses = self.buses["ptid"][: self.size.generators]
        return pl.DataFrame(self.generators).with_columns(kind=pl.lit("generator"), ptid=buses)

    def write_standing(self, first: date, last: date) -> None:
        size, pick = self.size, self.rng.choice
        load_zones, buses = self.zones["ptid"].to_numpy()[:11], self.buses["ptid"].to_numpy()
        generators = self._generators()
        loads = pl.DataFrame(self.loads).with_columns(kind=pl.lit("load"), ptid=pick(load_zones, size.loads))
        sources, sinks = (ends[pick(ends.height, size.bilaterals)] for ends in (generators, loads))
        bilaterals = pl.DataFrame(self.bilaterals).with_columns(
            kind=pl.lit("bilateral"),
            poi=sources["ptid"],
            pow=sinks["ptid"],
            source=sources["position"],
            sink=sinks["position"],
        )
        positions = pl.concat([generators, loads, bilaterals], how="diagonal_relaxed")
        participants = _ids("MP-", self.participants)
        holders = participants[pick(self.participants, positions.height)]
        self._write("positions.csv", positions.with_columns(participant=holders))
        tccs = pl.DataFrame({"tcc": _ids("TCC-", size.tccs)}).with_columns(
            holder=participants[pick(self.participants, size.tccs)],
            poi=pick(buses, size.tccs),
            pow=pick(load_zones, size.tccs),
            mw=self.rng.integers(1, 50, size.tccs),
            start_date=first,
            end_date=last,
        )
        self._write("tccs.csv", tccs)
        self._write("rent-shares.csv", pl.DataFrame({"owner": _ids("OWNER-", 8), "rent_share": ["0.125"] * 8}))
        if self.computed:
            weighed = min(size.buses // 11, 50)
            weights = pl.DataFrame({"zone_ptid": np.repeat(load_zones, weighed), "ptid": buses[: 11 * weighed]})
            self._write("load-weights.csv", weights.with_columns(load_weight=pl.lit(f"{1 / weighed:.8f}")))
            constraints = _ids("LINE-", CONSTRAINTS).alias("constraint")
            self._write("shift-factors.csv", _cross(constraints, self.buses["ptid"]), shift_factor=(-0.3, 0.3, 6))

    def write_day(self, day: date) -> None:
        self.rng = np.random.default_rng([self.seed, day.toordinal()])
        start, end = day_start(day), day_start(day + ONE_DAY)
        hours, steady = np.arange(start, end + 1, 3600), np.arange(start, end + 1, 300)
        irregular = np.union1d(steady, self.rng.integers(start, end, 6))
        (self._write_dispatch if self.computed else self._write_posted)(day, hours, irregular)
        scheduled = _cross(pl.concat([self.generators, self.loads, self.bilaterals]), _hours(hours))
        self._write(f"{day}/schedules.csv", scheduled.with_columns(market=pl.lit("DA")), scheduled_mwh=(1, 200, 1))
        self._write(f"{day}/meter-hourly.csv", _cross(self.loads, _hours(hours)), meter_mwh=(1, 200, 3))
        self._write_readings(day, hours, steady, irregular)
        self._write(f"{day}/base-points.csv", _cross(self.generators, _intervals(steady)), base_point_mw=(1, 200, 1))

    def _write_readings(self, day: date, hours: Integers, steady: Integers, irregular: Integers) -> None:
        self._write(f"{day}/meter-5min.csv", _cross(self.generators, _intervals(steady)), meter_mw=(1, 200, 3))

    def _write_posted(self, day: date, hours: Integers, irregular: Integers) -> None:
        figures = {
            "LBMP ($/MWHr)": (10, 120, 2),
            "Marginal Cost Losses ($/MWHr)": (-3, 5, 2),
            "Marginal Cost Congestion ($/MWHr)": (-30, 5, 2),
        }
        stamps = {"damlbmp": _stamps(hours[:-1], "%m/%d/%Y %H:%M"), "realtime": _stamps(irregular[1:], "%m/%d/%Y %T")}
        for stem, times in stamps.items():
            for report, places in (("zone", self.zones), ("gen", self.buses)):
                rows = _cross(times.alias("Time Stamp"), places.rename({"name": "Name", "ptid": "PTID"}))
                self._write(f"{day}/{day:%Y%m%d}{stem}_{report}.csv", rows, **figures)

    def _write_dispatch(self, day: date, hours: Integers, irregular: Integers) -> None:
        markets = {"DA": hours, "RT": irregular}
        spans = pl.concat(_cross(pl.Series("market", [name]), _intervals(marks)) for name, marks in markets.items())
        self._write(f"{day}/reference-prices.csv", spans, reference_price=(10, 120, 2))
        self._write(f"{day}/delivery-factors.csv", _cross(spans, self.buses["ptid"]), delivery_factor=(0.94, 1.06, 6))
        binding = _ids("LINE-", CONSTRAINTS)[self.rng.choice(CONSTRAINTS, 5, replace=False)].alias("constraint")
        self._write(f"{day}/shadow-prices.csv", _cross(spans, binding), shadow_price=(0, 60, 2))


class CurrentMarket(Market):
    """The same market under the current rulebook. Generators have hourly meters, which their telemetry shapes."""

    def __init__(self, folder: Path, size: Size) -> None:
        super().__init__(folder, size, computed=False)
        products = np.array(["regulation", "spin_10", "nonsync_10", "reserve_30"])
        self.awarded = pl.DataFrame(self.generators).with_columns(product=products[np.arange(size.generators) % 4])

    def _generators(self) -> pl.DataFrame:
        zones = self.zones["name"][np.arange(self.size.generators) % 11]
        return super()._generators().with_columns(zone=zones, upper_limit_mw=200)

    def write_standing(self, first: date, last: date) -> None:
        super().write_standing(first, last)
        self._write("rates.csv", pl.DataFrame(RATES, ["charge", "basis"], orient="row"), rate_usd_per_mwh=(0.1, 2, 6))

    def _write_readings(self, day: date, hours: Integers, steady: Integers, irregular: Integers) -> None:
        self._write(f"{day}/meter-generators.csv", _cross(self.generators, _hours(hours)), meter_mwh=(1, 200, 3))
        self._write(f"{day}/telemetry.csv", _cross(self.generators, _intervals(steady)), telemetry_mw=(1, 200, 3))
        markets = {"DA": hours, "RT": steady}
        spans = pl.concat(_cross(pl.Series("market", [name]), _intervals(marks)) for name, marks in markets.items())
        self._write(f"{day}/awards.csv", _cross(self.awarded, spans), award_mw=(0, 30, 1))
        moving = _cross(self.awarded.filter(product="regulation")["position"], _intervals(steady))
        self._write(f"{day}/movement.csv", moving, movement_mw=(0, 60, 2), performance_index=(0.6, 1, 4))
        prices = {
            "10 Min Spinning Reserve ($/MWHr)": (10, 20, 2),
            "10 Min Non-Synchronous Reserve ($/MWHr)": (5, 10, 2),
            "30 Min Operating Reserve ($/MWHr)": (0, 5, 2),
        }
        for stem, stamps in (("damasp", hours[:-1]), ("rtasp", irregular[1:])):
            times = pl.DataFrame({"Time Stamp": _stamps(stamps, "%m/%d/%Y %T"), "Time Zone": _stamps(stamps, "%Z")})
            statewide = ["NYCA Regulation Capacity ($/MWHr)", "NYCA Regulation Movement ($/MW)"][
                : 1 + (stem == "rtasp")
            ]
            times = times.with_columns(
                _decimals(self.rng.integers(0, 3000, len(stamps)), 2).alias(name) for name in statewide
            )
            rows = _cross(times, self.zones[:11].rename({"name": "Name", "ptid": "PTID"}))
            self._write(f"{day}/{day:%Y%m%d}{stem}.csv", rows, **prices)


def write_market(folder: Path, days: int = 7, scale: int = 1, computed: bool = False, current: bool = False) -> None:
    """Standing tables in `folder`, and a subfolder for each day. A computed market also has bilaterals."""
    size = Size(bilaterals=1_000 * computed).times(scale)
    market = CurrentMarket(folder, size) if current else Market(folder, size, computed)
    market.write_standing(FIRST_DAY, FIRST_DAY + timedelta(days=days - 1))
    for offset in range(days):
        market.write_day(FIRST_DAY + timedelta(days=offset))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--scale", type=int, default=1)
    parser.add_argument("--computed", action="store_true")
    parser.add_argument("--current", action="store_true")
    write_market(**vars(parser.parse_args()))
