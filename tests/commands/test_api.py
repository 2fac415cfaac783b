from datetime import date
from decimal import Decimal

import pytest

from nysettle import api
from support import DAY, hourly_meter

pytestmark = pytest.mark.slow


def test_a_notebook_ingests_settles_and_queries(desk):
    here = {"warehouse": desk.warehouse}
    desk.prices()
    desk.write("p.csv", "position,participant,kind,ptid", "L,O'Brien,load,61761")
    assert api.ingest(desk.folder / "files", **here)["outcome"].to_list() == ["ingested"] * 3
    with pytest.raises(api.Incomplete, match="Waiting for meter readings") as waiting:
        api.settle(DAY, **here)
    assert waiting.value.result["status"].to_list() == ["waiting"]
    api.ingest([desk.write("m.csv", *hourly_meter("L", 5))], **here)
    assert api.settle(date(2025, 7, 15), **here)["version"].to_list() == [1]
    assert api.status(**here)["status"].to_list() == ["published"]
    total = api.query("SELECT sum(total_usd) FROM charges WHERE participant = ?", ["O'Brien"], **here)
    assert total.item() == Decimal("4800.00")  # 24 h × 5 MWh × $40


def test_a_refused_file_raises_unless_asked_not_to(desk):
    bad = desk.write("m.csv", *hourly_meter("L", "five"))
    with pytest.raises(api.Incomplete, match="row 2, column meter_mwh"):
        api.ingest(bad, warehouse=desk.warehouse)
    assert api.ingest(bad, warehouse=desk.warehouse, check=False)["outcome"].to_list() == ["refused"]


def test_a_wrong_argument_is_a_usage_error(desk):
    with pytest.raises(api.UsageError, match="portfolio, market"):
        api.settle(DAY, warehouse=desk.warehouse, scope="Market")
