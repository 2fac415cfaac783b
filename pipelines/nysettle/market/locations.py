"""What is known of NYISO's locations without any input: its zones, its neighbours and their proxy buses."""

import re
from functools import cache

import polars as pl

from nysettle.market.resources import resource_folder

NEW_YORK_CITY = 61761
PROXY_BUSES = (23651, 24062, 24063, 24065, 323591, 323601)
_UNSPELT = r"[\s.]+"
_LONG_NAMES = {
    "GENESE": "Genesee",
    "CENTRL": "Central",
    "MHK VL": "Mohawk Valley",
    "CAPITL": "Capital",
    "HUD VL": "Hudson Valley",
    "MILLWD": "Millwood",
    "DUNWOD": "Dunwoodie",
    "N.Y.C.": "New York City",
    "LONGIL": "Long Island",
}
_GENERATOR_PTIDS = ((23_000, 24_999), (323_000, 324_999))


@cache
def zones() -> pl.DataFrame:
    """The 11 load zones and four neighbours: `ptid`, `name`, `letter`, `east`, `external`."""
    return pl.read_csv((resource_folder("data") / "zones.csv").read_bytes(), schema_overrides={"ptid": pl.Int32})


def fold_name(name: str) -> str:
    """A location's name without case, spacing or dots, so that `NYC` finds `N.Y.C.`."""
    return re.sub(_UNSPELT, "", name).lower()


def folded_name(name: pl.Expr) -> pl.Expr:
    return name.str.to_lowercase().str.replace_all(_UNSPELT, "")


@cache
def zone_ptids() -> dict[str, int]:
    """Each zone's PTID, by its folded name or long name, its letter, and `Zone` with its letter."""
    return {
        fold_name(spelling): ptid
        for ptid, name, letter in zones().select("ptid", "name", "letter").iter_rows()
        for words in (name, letter, f"zone {letter}", _LONG_NAMES.get(name, name))
        for spelling in (words, words.replace(" ", "_"), words.replace(" ", "-"))
    }


def zone_of(name: pl.Expr) -> pl.Expr:
    """The PTID of a zone, however its name is spelt; null if it is no zone's."""
    return folded_name(name).replace_strict(zone_ptids(), default=None, return_dtype=pl.Int32)


def is_zone(ptid: pl.Expr) -> pl.Expr:
    """True for the locations of NYISO's zone reports. All others are in its generator reports."""
    return ptid.is_in(zones()["ptid"].to_list())


def in_generator_range(ptid: pl.Expr) -> pl.Expr:
    return pl.any_horizontal(ptid.is_between(low, high) for low, high in _GENERATOR_PTIDS)


def zone_name(ptid: pl.Expr) -> pl.Expr:
    """The zone's name, or null for any other location."""
    return ptid.replace_strict(zones()["ptid"], zones()["name"], default=None, return_dtype=pl.String)


def place(ptid: str) -> pl.Expr:
    """A location for messages."""
    return pl.coalesce(pl.format("{} ({})", zone_name(pl.col(ptid)), ptid), pl.format("PTID {}", ptid))


def is_load_zone(ptid: pl.Expr) -> pl.Expr:
    return ptid.is_in(zones().filter(~pl.col("external"))["ptid"].to_list())


def with_zones(positions: pl.DataFrame, locations: pl.DataFrame) -> pl.DataFrame:
    """Adds `zone_ptid`: a position's `zone`, else its location if that is a load zone, else its location's zone."""
    ptid, listed = pl.col("ptid"), locations.select("market_day", "ptid", zone_ptid=zone_of(pl.col("zone")))
    zone = pl.coalesce(zone_of(pl.col("zone")), pl.when(is_load_zone(ptid)).then(ptid), "zone_ptid")
    return positions.join(listed, on=["market_day", "ptid"], how="left", maintain_order="left").with_columns(
        zone_ptid=pl.when(pl.col("kind") != "bilateral").then(zone)
    )


def external_buses(days: pl.DataFrame, tie_weights: pl.DataFrame, locations: pl.DataFrame) -> pl.DataFrame:
    """`market_day`, `ptid`: the four neighbours, the buses with tie weights, and those flagged `external`."""
    return pl.concat(
        [
            days.select("market_day").join(zones().filter("external").select("ptid"), how="cross"),
            tie_weights.select("market_day", ptid="external_ptid"),
            locations.filter("external").select("market_day", "ptid"),
        ]
    ).unique()


def with_external_ends(paths: pl.DataFrame, external: pl.DataFrame) -> pl.DataFrame:
    """Adds `external_poi` and `external_pow`, by the `market_day` and `ptid` of `external`."""
    for end in ("poi", "pow"):
        ends = external.select("market_day", pl.col("ptid").alias(end), pl.lit(True).alias(f"external_{end}"))
        paths = paths.join(ends, on=["market_day", end], how="left", maintain_order="left")
    return paths.with_columns(pl.col("external_poi", "external_pow").fill_null(False))
