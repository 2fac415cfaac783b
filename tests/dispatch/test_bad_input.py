"""What is refused, by file and row, with nothing written; and files as people really save them."""

import pytest

from dispatch.day import at, one_bus, worked_example
from support import nysettle


def change(table, row, **cells):
    return lambda day: day.tables[table][row - 2].update(cells)


def adding(table, **cells):
    return lambda day: day.add(table, **cells)


def trading(kind="import", name="T", **terms):
    return lambda day: day.trade(name, kind, 10, 5, **terms)


def setting(text):
    return lambda day: setattr(day, "settings", f"{day.settings}{text}\n")


STEP = {"position": "STEAM", "hour_beginning": at("05:00")}
REFUSALS = [
    (
        adding("energy-bids", **STEP, up_to_mw=30, bid_price=55),
        "energy-bids.csv: row 31: the bid curve of STEAM falls from $55 to $50",
    ),
    (
        adding("energy-bids", **STEP, up_to_mw=60, bid_price=55),
        "energy-bids.csv: row 74: STEAM has another price for this step",
    ),
    (
        change("energy-bids", 5, position="HYDR0"),
        "energy-bids.csv: row 5: HYDR0 is not in units.csv. Did you mean 'HYDRO'?",
    ),
    (
        change("energy-bids", 50, up_to_mw=20),
        "energy-bids.csv: row 50: the curve of GT ends at 20 MW, below its minimum of 50",
    ),
    (change("energy-bids", 3, bid_price=None), "energy-bids.csv: row 3, column bid_price: it is empty"),
    (
        lambda day: day.tables["energy-bids"].pop(5),
        f"energy-bids.csv: row 6: HYDRO has no row for the hour beginning {at('05:00')}",
    ),
    (
        lambda day: day.tables["demand"].pop(),
        f"demand.csv: row 24: CITY has no row for the hour beginning {at('23:00')}",
    ),
    (adding("units", position="NEW", participant="N", bus=1, max_mw=5), "energy-bids.csv: NEW has no row for the hour"),
    (change("units", 3, min_mw=70), "units.csv: row 3: the minimum, 70 MW, is above the maximum, 60 MW"),
    (change("units", 4, bus=7), "units.csv: row 4: bus 7 is not in the network"),
    (change("units", 3, position="HYDRO"), "units.csv: row 3: HYDRO has another row above"),
    (change("units", 2, min_mw=-5), "units.csv: row 2: storage needs a capacity_mwh"),
    (change("units", 4, initial_mw=20), "units.csv: row 4: its initial_mw, 20, is outside its range"),
    (change("demand", 9, bus=7), "demand.csv: row 9: bus 7 is not in the network"),
    (change("demand", 9, participant="X"), "demand.csv: row 9: CITY has another participant above"),
    (lambda day: day.load("GT", 1, 5), "demand.csv: row 26: GT is a unit in units.csv"),
    (
        adding("commitment-bids", **STEP, min_gen_mw=70, min_gen_usd=1),
        "commitment-bids.csv: row 2: the minimum, 70 MW, is above",
    ),
    (
        adding("commitment-bids", **STEP, min_gen_mw=7, min_gen_usd=1),
        "commitment-bids.csv: row 2: STEAM has no row for the hour",
    ),
    (
        adding("reserve-bids", position="GT", product="spin_10", bid_mw=5),
        "reserve-bids.csv: row 2: GT is a fixed block",
    ),
    (
        adding("reserve-bids", position="STEAM", product="nonsync_10", bid_mw=5),
        "row 2: STEAM does not start within 10 minutes",
    ),
    (
        adding("requirements", product="spin_10", region="EAST", requirement_mw=5),
        "requirements.csv: row 2: no bus is in EAST",
    ),
    (
        adding("requirements", product="spin_10", hour_beginning=at("00:00"), requirement_mw=5),
        "row 2: spin_10 in NYCA has no row",
    ),
    (
        adding("demand-curves", product="spin_10", shortage_price=5),
        "demand-curves.csv: row 2: nothing requires spin_10 in NYCA",
    ),
    (adding("local-rules", rule="R", position="STEAM"), "local-rules.csv: row 2: rule R asks for nothing"),
    (adding("points", ptid=1, bus=2, weight=1), "points.csv: row 2: point 1 has the number of a bus"),
    (trading(), "transactions.csv: row 2: it has no bus"),
    (trading(name="GT", bus=1), "transactions.csv: row 2: GT is the id of a unit or a load"),
    (trading("bilateral", source="HYDRO", poi=2, pow=2), "transactions.csv: row 2: HYDRO sits at 1 in units.csv"),
    (trading("bilateral", source="HYDRO"), "transactions.csv: row 2: a bilateral needs both ends"),
    (setting("lossses = true"), "dispatch.toml: Object contains unknown field `lossses`. Did you mean 'losses'?"),
    (setting('[[outages]]\nunit = "STEM"'), "dispatch.toml: outages: STEM is not in units.csv. Did you mean 'STEAM'?"),
    (setting('[[outages]]\nbranch = "1-2"'), "dispatch.toml: outages: The network with 1-2 out has an island"),
    (lambda day: setattr(day, "settings", day.settings.replace("07-15", "07-16")), "and no row is for 2025-07-16"),
    (lambda day: day.tables.pop("demand"), "has no demand.csv"),
]


@pytest.mark.parametrize(("spoil", "message"), REFUSALS, ids=[message[-50:] for _, message in REFUSALS])
def test_a_day_that_cannot_be_right_is_refused(tmp_path, spoil, message):
    spoil(day := worked_example(tmp_path))
    assert message in day.refusal()
    assert not day.out.exists()


def span(start, end, **cells):
    return {"interval_start": at(start), "interval_end": at(end), **cells}


@pytest.mark.parametrize(
    ("table", "rows", "message"),
    [
        (
            "real-time-load",
            [span("00:00", "09:00", position="CITY", load_mw=9)],
            f"row 2: CITY has no load from {at('09:00')}",
        ),
        (
            "real-time-load",
            [span("00:05", "09:00", position="CITY", load_mw=9)],
            f"row 2: CITY has no load from {at('00:00')}",
        ),
        (
            "real-time-limits",
            [span(start, "09:00", position="GT", max_mw=9) for start in ("01:00", "02:00")],
            "row 3: it overlaps",
        ),
        (
            "cam-events",
            [{"activated_at": at("01:00", "2025-07-16"), "mode": "resequencing"}],
            "row 2: it is not in 2025-07-15",
        ),
        ("cam-events", [{"activated_at": at("01:00"), "mode": "panic"}], "row 2, column mode"),
    ],
)
def test_real_time_that_cannot_be_right_is_refused_and_leaves_the_day_ahead_result(tmp_path, table, rows, message):
    day = worked_example(tmp_path).run()
    day.tables[table] = rows
    assert f"{table}.csv: {message}" in day.refusal("real-time")
    assert {row["market"] for row in day.rows("prices")} == {"DA"}


def test_real_time_needs_the_day_ahead_result_of_the_same_inputs(tmp_path):
    day = worked_example(tmp_path)
    assert "holds no day-ahead result" in day.refusal("real-time")
    day.run().tables["demand"][3]["bid_mw"] = 170
    assert "differs in demand.csv" in day.refusal("real-time")
    (day.run().out / ".day-ahead.npz").write_bytes(b"cut short")
    assert "is damaged" in day.refusal("real-time")


def test_results_never_replace_inputs(tmp_path):
    day = worked_example(tmp_path).write()
    folder = day.folder.rename(tmp_path / "inputs")
    (tmp_path / "mine" / "inputs").mkdir(parents=True)
    (tmp_path / "mine" / "inputs" / "meter.csv").write_text("mine")
    for out in (folder, tmp_path, tmp_path / "mine", folder / "units.csv"):
        assert nysettle("dispatch", "day-ahead", folder, "--out", out).status == 2


@pytest.mark.parametrize("options", [("--gap", 5), ("--gap", "nan"), ("--time-limit", -1)])
def test_a_wrong_option_is_wrong_usage(tmp_path, options):
    assert "Give" in worked_example(tmp_path).refusal("day-ahead", *options, status=2)


def test_files_as_people_save_them_give_the_same_result(tmp_path):
    day = worked_example(tmp_path).run()
    for name in ("units", "demand", "energy-bids"):
        header, *rows = (day.folder / f"{name}.csv").read_text().replace(",", ";").replace("-04:00", "").splitlines()
        rows = [row.replace("2025-07-15T", "7/15/2025 ") for row in rows]
        (day.folder / f"{name}.csv").unlink()
        text = "\r\n".join(["Bids for Tuesday", "", header.upper(), *rows[:2], ";;;", *rows[2:], ""])
        (day.folder / f"{name.replace('-', '_').title()}.CSV").write_text(text, encoding="utf-8-sig")
    ran = nysettle("dispatch", "day-ahead", day.folder, "--out", tmp_path / "again")
    assert ran.status == 0 and (tmp_path / "again" / "passes.csv").read_text() == (day.out / "passes.csv").read_text()


def test_what_is_probably_a_slip_gets_a_warning(tmp_path):
    day = one_bus(tmp_path).unit("A", 1, 100, 6000).load("L", 1, 50).add("requirement", product="spin_10")
    said = day.add("reserve-bids", position="A", product="spin_10", bid_mw=5).run().ran.err
    assert "requirement.csv is not read by this command. Did you mean 'requirements.csv'" in said
    assert "A unit bids $6,000.00, and load is shed at $5,000.00" in said
    assert "Units offer reserves, and nothing requires any" in said
