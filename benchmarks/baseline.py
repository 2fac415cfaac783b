"""What an analyst writes today: `lbmp` and `tcc` lines in pandas and floats, with no checks and no versions.

It is vectorised, parses each distinct time once, and weights real-time prices by seconds. It knows no clock change.

python -m benchmarks.baseline OUT.parquet FOLDER...
"""

import sys
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

PARTS = ["energy", "loss", "congestion"]
SIGNS = {"generator": -1, "import": -1, "virtual_supply": -1, "load": 1, "export": 1, "virtual_load": 1}
STEMS = ("damlbmp", "realtime", "pal")
LAST_COLUMNS = ("kind", "scheduled_mwh", "meter_mwh", "meter_mw", "base_point_mw", "holder")


def files(folders: list[Path]) -> Iterator[tuple[str, pd.DataFrame]]:
    for path in sorted(path for folder in folders for path in folder.rglob("*.*")):
        if path.suffix == ".zip":
            with zipfile.ZipFile(path) as archive:
                yield from ((name, pd.read_csv(archive.open(name))) for name in archive.namelist())
        else:
            yield path.name, pd.read_csv(path)


def read(folders: list[Path]) -> dict[str, pd.DataFrame]:
    """Tables by NYISO's stem, or by a column that only they have."""
    found = defaultdict(list)
    for name, frame in files(folders):
        key = next((key for key in STEMS if key in name), None) or next((c for c in LAST_COLUMNS if c in frame), "")
        found[key].append(frame)
    return {key: pd.concat(frames, ignore_index=True) for key, frames in found.items()}


def seconds(texts: pd.Series) -> np.ndarray:
    codes, distinct = pd.factorize(texts)
    times = pd.to_datetime(distinct)
    times = times if times.tz else times.tz_localize("America/New_York")
    return times.as_unit("s").asi8[codes]


def prices(report: pd.DataFrame) -> pd.DataFrame:
    lbmp, loss, posted = (report.iloc[:, column] for column in (3, 4, 5))
    parts = {"energy": lbmp - loss + posted, "loss": loss, "congestion": -posted}
    return pd.DataFrame({"ptid": report["PTID"], "time": seconds(report["Time Stamp"]), **parts})


def running_sums(steps: pd.DataFrame, key: str, values: list[str]) -> pd.DataFrame:
    """From steps with a `start` and an `end`, each value's integral up to the step's start."""
    steps = steps.sort_values("start", kind="stable")
    areas = steps[values].mul(steps["end"] - steps["start"], axis=0)
    return steps.join((areas.groupby(steps[key]).cumsum() - areas).add_suffix("_before"))


def integrate(spans: pd.DataFrame, sums: pd.DataFrame, key: str, values: list[str]) -> pd.DataFrame:
    def up_to(column: str) -> pd.DataFrame:
        at = spans[[key, column]].rename(columns={column: "at"}).sort_values("at", kind="stable")
        found = pd.merge_asof(at, sums, left_on="at", right_on="start", by=key).set_axis(at.index)
        return pd.DataFrame({v: found[f"{v}_before"] + found[v] * (found["at"] - found["start"]) for v in values})

    return up_to("end").sort_index() - up_to("start").sort_index()


def hourly(rows: pd.DataFrame, mw: pd.Series) -> pd.DataFrame:
    start = seconds(rows["hour_beginning"])
    return pd.DataFrame({"position": rows["position"], "start": start, "end": start + 3600, "mw": mw})


def intervals(rows: pd.DataFrame, mw: str) -> pd.DataFrame:
    span = {"start": seconds(rows["interval_start"]), "end": seconds(rows["interval_end"])}
    return pd.DataFrame({"position": rows["position"], **span, "mw": rows[mw]})


def actuals(tables: dict[str, pd.DataFrame], positions: pd.DataFrame) -> pd.DataFrame:
    by_hour = tables["meter_mwh"]
    meter = pd.concat([hourly(by_hour, by_hour["meter_mwh"]), intervals(tables["meter_mw"], "meter_mw")])
    meter = meter.reset_index(drop=True)
    points = running_sums(intervals(tables["base_point_mw"], "base_point_mw"), "position", ["mw"])
    capped = meter[meter["position"].isin(points["position"].unique())]
    cap = integrate(capped, points, "position", ["mw"])["mw"] / (capped["end"] - capped["start"])
    cap = cap.round(4) + capped["position"].map(positions["tolerance_mw"]).fillna(0)
    meter.loc[capped.index, "mw"] = np.fmin(capped["mw"], cap)
    if "pal" not in tables:
        return meter
    load = tables["pal"].assign(start=seconds(tables["pal"]["Time Stamp"])).sort_values("start", kind="stable")
    load["end"] = load.groupby("PTID")["start"].shift(-1).fillna(load["start"] // 3600 * 3600 + 3600).astype("int64")
    shares = positions["zone_load_share"].dropna().to_frame().join(positions["ptid"]).reset_index()
    shared = shares.merge(load, left_on="ptid", right_on="PTID")
    return pd.concat([meter, shared.assign(mw=(shared["Load"] * shared["zone_load_share"]).round(4))[meter.columns]])


def energy_lines(tables: dict[str, pd.DataFrame], day_ahead: pd.DataFrame) -> pd.DataFrame:
    positions = (
        tables["kind"].set_index("position").reindex(columns=["kind", "ptid", "tolerance_mw", "zone_load_share"])
    )
    positions["sign"] = positions["kind"].map(SIGNS)
    schedules = tables["scheduled_mwh"]
    supplied = schedules.get("supplied_mwh", schedules["scheduled_mwh"]).fillna(schedules["scheduled_mwh"])
    both = hourly(schedules, supplied)
    da = both[schedules["market"] == "DA"]
    ties = both[both["position"].map(positions["kind"]).isin(["import", "export"])]
    ha = ties.loc[schedules["market"].loc[ties.index].sort_values().index].drop_duplicates(
        ["position", "start"], keep="last"
    )

    bought = da.join(positions, on="position").merge(day_ahead, left_on=["ptid", "start"], right_on=["ptid", "time"])
    first = (
        bought[PARTS]
        .mul(bought["mw"] * bought["sign"], axis=0)
        .assign(position=bought["position"], hour=bought["start"])
    )

    real_time = prices(tables["realtime"]).rename(columns={"time": "end"}).sort_values("end", kind="stable")
    real_time["start"] = real_time.groupby("ptid")["end"].shift().fillna(da["start"].min()).astype("int64")
    steps = pd.concat([actuals(tables, positions), ha, da.assign(mw=-da["mw"])], ignore_index=True)
    steps = steps.join(positions[["ptid", "sign"]], on="position").astype({"ptid": "int64"})
    rates = integrate(steps, running_sums(real_time, "ptid", PARTS), "ptid", PARTS)
    amounts = rates.mul(steps["mw"] * steps["sign"] / 3600, axis=0)
    second = amounts.groupby([steps["position"], (steps["start"] // 3600 * 3600).rename("hour")]).sum().reset_index()
    return pd.concat([first.assign(market="DA"), second.assign(market="RT")]).assign(charge="lbmp")


def tcc_lines(tccs: pd.DataFrame, day_ahead: pd.DataFrame) -> pd.DataFrame:
    congestion = day_ahead.set_index(["ptid", "time"])["congestion"]
    hours = pd.DataFrame({"hour": day_ahead["time"].unique()})
    local = pd.to_datetime(hours["hour"], unit="s", utc=True).dt.tz_convert("America/New_York")
    hours["peak"] = np.where((local.dt.day_of_week < 5) & local.dt.hour.between(7, 22), "on_peak", "off_peak")
    tccs = tccs.assign(first=seconds(tccs["start_date"]), last=seconds(tccs["end_date"]) + 86_399)
    held = tccs.assign(hours=tccs.get("hours", "all"))[["tcc", "poi", "pow", "mw", "hours", "first", "last"]]
    held = held.merge(hours, how="cross")
    held = held[
        held["hour"].between(held["first"], held["last"]) & ((held["hours"] == "all") | (held["hours"] == held["peak"]))
    ]
    poi, pow_ = (held.join(congestion, on=[end, "hour"])["congestion"] for end in ("poi", "pow"))
    lines = pd.DataFrame({"position": held["tcc"], "hour": held["hour"], "congestion": -held["mw"] * (pow_ - poi)})
    return lines.assign(energy=0.0, loss=0.0, market="DA", charge="tcc")


def main(out: Path, *folders: Path) -> None:
    tables = read(list(folders))
    day_ahead = prices(tables["damlbmp"])
    lines = pd.concat([energy_lines(tables, day_ahead), tcc_lines(tables["holder"], day_ahead)], ignore_index=True)
    lines[PARTS] = lines[PARTS].round(2)
    lines.assign(total=lines[PARTS].sum(axis=1)).to_parquet(out)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
