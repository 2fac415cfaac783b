from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from nysettle.market.calendar import HOUR, day_start
from nysettle.market.errors import NysettleError
from nysettle.network import (
    Dispatcher,
    DispatchInterval,
    NetworkError,
    Offers,
    Table,
    dispatch_tables,
    location_tables,
    write_tables,
)

MIDNIGHT = day_start(date(2025, 7, 15))
SPAN = "DA,2025-07-15T00:00:00-04:00,2025-07-15T01:00:00-04:00"


def congested_hour(network, hour):
    offers = Offers([1, 3], np.array([10.0, 40]), np.zeros(2), np.full(2, 500.0))
    start = MIDNIGHT + hour * HOUR
    return DispatchInterval("DA", start, start + HOUR, Dispatcher(network).dispatch(offers, {3: 200}))


def written(folder, tables):
    return {path.stem: path.read_text().splitlines()[1:] for path in write_tables(folder, tables)}


def test_a_dispatch_becomes_input_tables(triangle, tmp_path):
    files = written(tmp_path, dispatch_tables([congested_hour(triangle, 0)], tie_weights={61845: {1: 0.5, 2: 0.5}}))
    factors = [(1, "0.66666667"), (2, "0.33333333"), (3, "0.00000000"), (61845, "0.50000000")]
    assert files == {
        "reference-prices": [f"{SPAN},40.00"],
        "delivery-factors": [f"{SPAN},{bus},1.00000000" for bus in (1, 2, 3)],
        "shadow-prices": [f"{SPAN},C,45.00"],
        "shift-factors": [f"C,{ptid},{factor},2025-07-15,2025-07-15" for ptid, factor in factors],
    }


def test_a_constraint_has_its_own_name_and_shift_factors_during_an_outage(triangle):
    tables = dispatch_tables([congested_hour(triangle, 0), congested_hour(triangle.with_outage(["A"]), 1)])
    at_bus_1 = {row[0]: row[2] for row in tables["shift-factors"].rows if row[1] == 1}
    assert at_bus_1 == {"C": "0.66666667", "C (A out)": "1.00000000"}


def test_one_name_for_two_sets_of_shift_factors_is_refused(triangle):
    unnamed = replace(triangle.with_outage(["A"]), state="")
    with pytest.raises(NetworkError, match="Constraint C has two sets of shift factors on 2025-07-15"):
        dispatch_tables([congested_hour(triangle, 0), congested_hour(unnamed, 1)])


def test_weights_are_written_to_sum_to_exactly_one(triangle, tmp_path):
    files = written(tmp_path, location_tables(triangle, load_weights={61752: dict.fromkeys((1, 2, 3), 1 / 3)}))
    assert files == {
        "locations": ["1,BUS_1,WEST", "2,BUS_2,WEST", "3,BUS_3,WEST"],
        "load-weights": ["61752,1,0.33333334", "61752,2,0.33333333", "61752,3,0.33333333"],
    }


def test_weights_that_are_wrong_by_more_than_rounding_are_not_mended(triangle):
    with pytest.raises(NetworkError, match=r"sum to 0\.9"):
        location_tables(triangle, load_weights={61752: {1: 0.9}})


def test_a_table_that_is_now_empty_leaves_no_old_file(tmp_path):
    (path,) = write_tables(tmp_path, {"shadow-prices": Table("a", [(1,)])})
    assert write_tables(tmp_path, {"shadow-prices": Table("a", [])}) == []
    assert not path.exists()


def test_a_folder_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(NysettleError, match="taken cannot be written"):
        write_tables(tmp_path / "taken", {})
