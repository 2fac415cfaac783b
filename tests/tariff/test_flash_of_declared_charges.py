"""The flash knows what a new charge needs from its declaration alone."""

from nysettle.tariff.declarations import DA
from support import DAY, hourly_meter
from tariff.made_up import fee


def test_a_day_ahead_charge_on_the_meter_waits_for_it(desk, declare):
    declare(fee(name="hourly", markets=DA), fee(name="daily", markets=DA, grain="day"))
    position = desk.write("positions.csv", "position,participant,kind,ptid", "L,L,load,61761")
    desk.ingest(desk.prices()[0], position, desk.write("meter.csv", *hourly_meter("L", 10)[:7]))
    rows = desk.run("flash", DAY, "--format", "csv").rows()
    lines = {row["charge"]: (row["total_usd"], row["hours"], row["missing"]) for row in rows if row["market"] == "DA"}
    lacking = "meter readings, for 18 h from 06:00 EDT"
    # Six hours of 10 MWh, at $0.50.
    assert lines == {"hourly": ("30.00", "6", lacking), "daily": ("", "0", lacking)}
