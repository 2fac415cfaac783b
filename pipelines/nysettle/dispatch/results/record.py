"""The day-ahead schedule, kept whole beside the results for real time to start from, and what each run was given."""

import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from nysettle.dispatch.folder.reading import MarketDay
from nysettle.dispatch.schedule import Schedule, Step
from nysettle.market.errors import NysettleError, listed

SCHEDULE_FILE, RUN_FILE = ".day-ahead.npz", ".run.json"


def record_files(
    day: MarketDay, day_ahead: Schedule, real_time: Mapping[str, str] | None, inputs: list[str]
) -> dict[str, str | bytes]:
    """`real_time` has the digests of that run's inputs, if there was one. `inputs` are the files written to settle."""
    arrays: dict[str, Any] = {}
    for name in (each.name for each in fields(Schedule)):
        value = getattr(day_ahead, name)
        if isinstance(value, pl.DataFrame):
            arrays[f"frame {name}"] = np.frombuffer(value.write_ipc(None).getvalue(), np.uint8)
        elif isinstance(value, np.ndarray):
            arrays[f"array {name}"] = value
    factors = day_ahead.shift_factors
    notes = json.dumps({"constraints": [*factors], "steps": day_ahead.steps})
    np.savez_compressed(packed := io.BytesIO(), notes=notes, factors=np.array([*factors.values()]), **arrays)
    run = {"day": str(day.hours.day), "day_ahead": day.digests, "real_time": real_time, "inputs": inputs}
    return {SCHEDULE_FILE: packed.getvalue(), RUN_FILE: json.dumps(run, indent=1, sort_keys=True)}


def read_run(out: Path) -> dict[str, Any]:
    try:
        run: dict[str, Any] = json.loads((out / RUN_FILE).read_bytes())
    except (OSError, ValueError):
        raise NysettleError(
            f"{out} holds no day-ahead result. Run `nysettle dispatch day-ahead` with this --out first."
        ) from None
    return run


def changed(one: Mapping[str, str], other: Mapping[str, str]) -> list[str]:
    return sorted(name for name in {*one, *other} if one.get(name) != other.get(name))


def read_day_ahead(day: MarketDay, out: Path) -> Schedule:
    again = "Run `nysettle dispatch day-ahead` again."
    if names := changed(read_run(out)["day_ahead"], day.digests):
        raise NysettleError(
            f"The day-ahead result in {out} is of other inputs: {day.folder} differs in {listed(names)}. {again}"
        )
    try:
        with np.load(out / SCHEDULE_FILE) as packed:
            notes, values = json.loads(packed["notes"].item()), dict[str, Any]()
            for kind, name in (key.split() for key in packed if " " in key):
                value = packed[f"{kind} {name}"]
                values[name] = pl.read_ipc(value.tobytes()) if kind == "frame" else value
            factors = dict(zip(notes["constraints"], packed["factors"], strict=True))
        return Schedule("DA", shift_factors=factors, steps=[Step(*each) for each in notes["steps"]], **values)
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise NysettleError(f"{out / SCHEDULE_FILE} is damaged, or from another release. {again}") from None
