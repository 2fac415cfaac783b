import re
import tomllib
from pathlib import Path

import duckdb
import msgspec
import pytest

from nysettle import api, workflows
from nysettle.warehouse.settings import Settings
from nysettle.warehouse.storage.locating import storage_at

COMMENTED = (Path(workflows.__path__[0]) / "new_settings.toml").read_text("utf-8")
LINES = re.findall(r"^# (.*)", COMMENTED, re.MULTILINE)


def settings_of(*lines):
    return msgspec.convert(tomllib.loads("\n".join(lines)), Settings)


def defaults(section, prefix=""):
    for name, value in msgspec.structs.asdict(section).items():
        yield from defaults(value, f"{name}.") if isinstance(value, msgspec.Struct) else [(prefix + name, value)]


def test_the_commented_file_has_every_setting_with_its_default():
    shown = {".".join(line.partition(" = ")[0].split(".")[:2]): line for line in LINES}
    known = dict(defaults(Settings()))
    assert shown.keys() == known.keys(), "add each new setting to workflows/new_settings.toml"
    examples = {name for name, line in shown.items() if line.endswith("# an example")}
    assert examples == {name for name, default in known.items() if default in (None, {})}
    assert settings_of(*(shown[name] for name in shown.keys() - examples)) == Settings()


def test_the_commented_file_sets_nothing_and_parses_with_every_line_on():
    assert tomllib.loads(COMMENTED) == {}
    assert settings_of(re.sub(r"(?m)^# ", "", COMMENTED)).webhook.format == "teams"


@pytest.mark.slow
@pytest.mark.parametrize("where", ["desk", "s3_desk"])
def test_a_new_warehouse_works_and_a_second_init_changes_nothing(where, request):
    desk = request.getfixturevalue(where)
    root = storage_at(desk.warehouse)
    first = desk.run("init", "--format", "csv")
    assert [tuple(row.values()) for row in first.rows()] == [
        (f"{root}/{name}", "made") for name in ("format.json", "nysettle.toml", "inbox/")
    ]
    assert "nysettle run nightly" in first.err
    assert root.read("nysettle.toml").decode() == COMMENTED
    assert "No day has been settled yet" in desk.run("status").err
    assert desk.one("SELECT count(*) FROM charges") == "0"

    root.write("nysettle.toml", b"strict = true\n")
    desk.add("position,participant,kind,ptid", "L,ACME,load,61761")
    before = root.entries()
    assert api.init(warehouse=desk.warehouse)["outcome"].to_list() == ["kept"] * 3
    assert root.entries() == before


@pytest.mark.slow
def test_plain_duckdb_opens_a_new_warehouse_and_earlier_settings_stay(desk):
    desk.warehouse.mkdir()
    (desk.warehouse / "nysettle.toml").write_text("")
    assert api.init(warehouse=desk.warehouse)["outcome"].to_list() == ["made", "kept", "made"]
    assert (desk.warehouse / "nysettle.toml").read_text() == ""
    assert list((desk.warehouse / "inbox").iterdir()) == []
    with duckdb.connect(desk.warehouse / "settlement.duckdb", read_only=True) as connection:
        assert connection.execute("FROM charges").fetchall() == []


def test_a_file_is_no_place_for_a_warehouse(desk):
    desk.warehouse.write_text("mine")
    assert "is a file" in desk.run("init", status=2).err
