"""The settlement benchmarks. Each works in the build folder, and yields rows of the one table."""

import itertools
import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from benchmarks.measure import Command, Cost, medians, nysettle, output, run, script
from benchmarks.table import Row, memory, ratio

WEEK, TEN_WEEKS, DAY = "2025-07-07..2025-07-13", "2025-07-07..2025-09-14", "2025-07-07"
CATALOG = "settlement.duckdb"
_LINES_OFF = """
SELECT format('{{:,}} of {{:,}}', count(*) FILTER (abs(coalesce(total_usd, 0) - coalesce(total, 0)) > 0.005), count(*))
FROM (SELECT *, epoch(hour_start)::BIGINT AS hour FROM charges WHERE charge IN ('lbmp', 'tcc'))
FULL JOIN read_parquet({}) USING (position, hour, market, charge)
"""
_TOTALS = """
SELECT charge, sum(total_usd) FROM {}
WHERE market_day BETWEEN '2023-03-01' AND '2023-03-31' AND participant = '{}' GROUP BY charge
"""


def built(folder: Path, name: str, module: str, *options: object) -> Path:
    """Seeded inputs, which are kept for the next run."""
    if not (folder / name).exists():
        shutil.rmtree(unfinished := folder / f"{name}.part", ignore_errors=True)
        run(script(module, unfinished, *options))
        unfinished.rename(folder / name)
    return folder / name


def _literal(path: Path) -> str:
    return "'" + str(path).replace("'", "''") + "'"


def _ingest(folder: Path, *inputs: Path) -> Cost:
    shutil.rmtree(folder / "warehouse", ignore_errors=True)
    os.sync()
    return run(nysettle("ingest", *inputs, "-w", folder / "warehouse"))


def _settle(folder: Path, period: str, scope: str = "market", *options: str) -> Cost:
    return run(nysettle("settle", period, "--scope", scope, *options, "-w", folder / "warehouse"))


def from_files(folder: Path, inputs: Sequence[Path], period: str, scope: str = "market", *options: str) -> Cost:
    return _ingest(folder, *inputs) + _settle(folder, period, scope, *options)


def _floor(folder: Path, inputs: Path) -> Cost:
    shutil.rmtree(folder / "floor", ignore_errors=True)
    (folder / "floor").mkdir()
    return run(script("floor", inputs, folder / "warehouse", folder / "floor"))


def _baseline(folder: Path, *inputs: Path) -> Cost:
    return run(script("baseline", folder / "lines.parquet", *inputs))


def _lines_off(folder: Path) -> Row:
    counting = script("queries", folder / "warehouse" / CATALOG, _LINES_OFF.format(_literal(folder / "lines.parquet")))
    return Row("– the baseline's lines that are off by a cent or more", None, output(counting))


def market(folder: Path) -> Iterator[Row]:
    week = built(folder, "week", "market_week")
    costs = medians(
        {
            "ingest": partial(_ingest, folder, week),
            "settle": partial(_settle, folder, WEEK),
            "again": partial(_settle, folder, WEEK),
            "floor": partial(_floor, folder, week),
            "baseline": partial(_baseline, folder, week),
        },
        runs=5,
    )
    ours = costs["ingest"] + costs["settle"]
    faster = costs["baseline"].seconds / ours.seconds
    yield ratio("Market week, ingest and settle", ours, costs["floor"], "the floor", 4)
    yield Row("– against the baseline", None, f"{faster:.2f} × as fast", "≥ 3 ×", faster >= 3)
    yield memory(ours, 2)
    yield Row("– ingest", costs["ingest"])
    yield Row("– settle", costs["settle"])
    yield ratio("– settle again, with nothing changed", costs["again"], costs["settle"], "the first settle", 0.1)
    yield Row("– the floor", costs["floor"])
    yield Row("– the baseline", costs["baseline"])
    yield _lines_off(folder)


def current(folder: Path) -> Iterator[Row]:
    weeks = {
        "2008": built(folder, "week", "market_week"),
        "current": built(folder, "current", "market_week", "--current"),
    }
    works = {}
    for tariff, week in weeks.items():
        works[tariff] = partial(from_files, folder, [week], WEEK, "market", "--tariff", tariff)
        works[f"{tariff} floor"] = partial(_floor, folder, week)
    costs = medians(works, runs=5)
    old, new = (costs[tariff].seconds / costs[f"{tariff} floor"].seconds for tariff in weeks)
    yield Row("Market week under `current`", costs["current"], f"{new:.2f} × its floor")
    yield Row("– against the week of 2008", None, f"{new / old:.2f} × that ratio", "≤ 1.25 ×", new / old <= 1.25)
    yield memory(costs["current"], 2)
    yield Row("– its floor", costs["current floor"])
    yield Row("– the week of 2008", costs["2008"], f"{old:.2f} × its floor")
    yield Row("– its floor", costs["2008 floor"])


def computed(folder: Path) -> Iterator[Row]:
    week = built(folder, "computed", "market_week", "--computed")
    costs = medians({"ours": partial(from_files, folder, [week], WEEK), "floor": partial(_floor, folder, week)})
    yield ratio("The week with computed prices and 1,000 bilaterals", costs["ours"], costs["floor"], "the floor", 4)
    yield memory(costs["ours"], 2)
    yield Row("– the floor", costs["floor"])


def summer_inputs() -> list[Path]:
    """Empty if NYISO's files are not at hand."""
    shared = Path(os.environ.get("NYSETTLE_TEST_DATA", "../shared"))
    inputs = [shared / "nyiso/summer-2024", shared / "cases/summer-2024/inputs"]
    return inputs if all(path.is_dir() for path in inputs) else []


def portfolio(folder: Path) -> Iterator[Row]:
    if not (inputs := summer_inputs()):
        yield Row("Portfolio summer", None, "needs NYSETTLE_TEST_DATA")
        return
    ours = partial(from_files, folder, inputs, "summer-2024", "portfolio")
    costs = medians({"ours": ours, "baseline": partial(_baseline, folder, *inputs)}, runs=5)
    yield ratio("Portfolio summer, ingest and settle", costs["ours"], costs["baseline"], "the baseline", 2)
    yield Row("– the baseline", costs["baseline"])
    yield _lines_off(folder)


def _small_and_large(folder: Path, small: tuple[Path, str], large: tuple[Path, str]) -> list[Cost]:
    works = {inputs.name: partial(from_files, folder, [inputs], period) for inputs, period in (small, large)}
    return list(medians(works).values())


def days(folder: Path) -> Iterator[Row]:
    ten_weeks = built(folder, "ten-weeks", "market_week", "--days", 70)
    week, ten = _small_and_large(folder, (built(folder, "week", "market_week"), WEEK), (ten_weeks, TEN_WEEKS))
    growth = ten.peak_gib / week.peak_gib
    yield ratio("Ten times the days", ten, week, "the week", 11)
    yield Row("– memory", None, f"{growth:.2f} × the week", "≤ 1.3 ×", growth <= 1.3)
    stored = sum(path.stat().st_size for path in (folder / "warehouse").rglob("*") if path.is_file())
    yield Row("– the warehouse on disk", None, f"{stored / 1e9:.2f} GB")
    yield Row("– the week", week)


def positions(folder: Path) -> Iterator[Row]:
    small = built(folder, "day", "market_week", "--days", 1)
    large = built(folder, "large-day", "market_week", "--days", 1, "--scale", 10)
    day, ten = _small_and_large(folder, (small, DAY), (large, DAY))
    yield ratio("Ten times the positions and locations, one day", ten, day, "the day", 12)
    yield memory(ten, 8)
    yield Row("– the day", day)


def working_copy(warehouse: Path, name: str = "copy") -> Path:
    """Stored files never change, so links to them will do."""
    copy = warehouse.with_name(f"{warehouse.name}-{name}")
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(warehouse, copy, symlinks=True, copy_function=os.link)
    run(nysettle("status", "-w", copy))
    return copy


def history(folder: Path) -> Iterator[Row]:
    young = working_copy(built(folder, "one-week", "history", 7, 8))
    old = working_copy(built(folder, "five-years", "history", 1826, 2000))
    readings = itertools.count(300)

    def correct(warehouse: Path) -> Cost:
        late = folder / "late.csv"
        late.write_text(f"position,hour_beginning,meter_mwh\nLOAD-00000,2025-07-29 12:00,{next(readings)}\n")
        return run(nysettle("ingest", late, "-w", warehouse)) + run(nysettle("settle", "--stale", "-w", warehouse))

    costs = medians({"young": partial(correct, young), "old": partial(correct, old)}, runs=5)
    yield ratio("One corrected reading, five years and 2,000 ingests", costs["old"], costs["young"], "one week's", 2)
    yield Row("– in a warehouse of one week", costs["young"])

    participant = output(script("queries", old / CATALOG, "SELECT min(participant) FROM positions"))

    def totals(database: object, source: str) -> Command:
        return script("queries", database, _TOTALS.format(source, participant))

    month = f"read_parquet({_literal(old / 'published/charges/2023-03/*.parquet')})"
    works = {"ours": partial(run, totals(old / CATALOG, "charges")), "plain": partial(run, totals(":memory:", month))}
    costs = medians(works, runs=15)
    yield ratio("A participant's month, in five years", costs["ours"], costs["plain"], "plain DuckDB", 2)
    yield Row("– plain DuckDB on that month's files", costs["plain"])


def start(folder: Path) -> Iterator[Row]:
    works = {"help": partial(run, nysettle("--help")), "python": partial(run, [sys.executable, "-c", "pass"])}
    costs = medians(works, runs=15)
    yield ratio("`nysettle --help`", costs["help"], costs["python"], "`python -c pass`", 20)
