"""The rules for quantities, each with its revision."""

from nysettle.tariff.revisions import CURRENT, MST, B, J, Rule

BOOK_TABLES = (
    "positions",
    "schedules",
    "meter",
    "base_points",
    "zonal_load",
    "hourly_zonal_load",
    "telemetry",
    "interval_schedules",
)

SCHEDULING = Rule(
    name="scheduling",
    section=f"{B}, II.2.2 and III.2.6",
    sentence="With no DA row a schedule is 0. With no HA row the DA row stands in. A bilateral may follow its source.",
    about=("positions",),
    revision=1,
)
METERING = Rule(
    name="metering",
    section=f"{B}, II.2.2; {J}, II.2.1.2",
    sentence="A generator's reading is capped at its base points. A load with no reading may take its zone's share.",
    about=("positions",),
    kinds=("load", "generator"),
    rulebooks=("2008",),
    revision=1,
)
SHAPING = Rule(
    name="shaping",
    section=f"{MST}, 4.5.2.1",
    sentence="An hourly reading M takes the shape s of telemetry, base points or zonal load: s + (M − S) × |s| / A, "
    "where S and A are the hour's MWh of s and of |s|. With no reading, telemetry or a share of the zone stands in.",
    about=("positions",),
    kinds=("load", "generator"),
    rulebooks=CURRENT,
    revision=1,
)
CAPPING = Rule(
    name="capping",
    section=f"{MST}, 4.5.2.1",
    sentence="Output is capped at the base point plus 3% of the unit's limit, or at its AGC base point. "
    "There is no cap while the LBMP is below 0, or the unit is uncapped.",
    about=("base_points",),
    rulebooks=CURRENT,
    revision=1,
)
INTERVAL_SCHEDULING = Rule(
    name="interval_scheduling",
    section=f"{MST}, 4.5.2.2 and 4.5.3.2",
    sentence="Over its span, an interval schedule takes the place of an external transaction's HA schedule.",
    about=("interval_schedules",),
    rulebooks=CURRENT,
    revision=1,
)
HUBS = Rule(
    name="hubs",
    section=f"{MST}, 4.2.6 and 4.5.5",
    sentence="A trading hub buys what its bilaterals take from it, and sells what they bring to it.",
    about=("positions",),
    kinds=("hub",),
    rulebooks=CURRENT,
    revision=1,
)
