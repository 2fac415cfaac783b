"""The rules for quantities, each with its revision."""

from nysettle.tariff.revisions import B, J, Rule

BOOK_TABLES = ("positions", "schedules", "meter", "base_points", "zonal_load", "hourly_zonal_load")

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
    revision=1,
)
