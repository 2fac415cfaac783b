"""The locations that a screen's paths run from and to."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import polars as pl

from nysettle.market.errors import UsageError, listed, nearest
from nysettle.market.locations import fold_name, folded_name, in_generator_range, is_zone, zone_ptids, zones


@dataclass(frozen=True)
class Ends:
    """What the options name."""

    locations: frozenset[int]
    zones: bool
    pois: frozenset[int]
    pows: frozenset[int]

    def among(self, priced: Collection[int]) -> tuple[list[int], list[int]]:
        """The POIs and the POWs, in order. A location that is named stays, though it is not `priced`."""
        in_zones = set(zones()["ptid"]).intersection(priced) if self.zones else set()
        either = self.locations | in_zones if self.locations or self.zones else priced
        return sorted(self.pois or either), sorted(self.pows or either)

    def refuse_unknown(self, known: Collection[int]) -> None:
        named = pl.DataFrame({"ptid": sorted(self.locations | self.pois | self.pows)}, {"ptid": pl.Int32})
        ptid = pl.col("ptid")
        for unknown in named.filter(~(ptid.is_in(list(known)) | is_zone(ptid) | in_generator_range(ptid)))["ptid"]:
            raise UsageError(f"No report prices the PTID {unknown}. Correct it, or ingest a report that does.")


def chosen_ends(
    names: pl.DataFrame, locations: Sequence[str], only_zones: bool, pois: Sequence[str], pows: Sequence[str]
) -> Ends:
    """`names` has the `ptid` and `name` of the known locations."""
    if pois and pows and (locations or only_zones):
        raise UsageError("--poi and --pow give both ends of every path. Leave out --location and --zones.")
    names = names.with_columns(folded=folded_name(pl.col("name")))
    either, starts, stops = (frozenset(_ptid(text.strip(), names) for text in end) for end in (locations, pois, pows))
    return Ends(either, only_zones, starts, stops)


def _ptid(text: str, names: pl.DataFrame) -> int:
    if text.isdecimal() and len(text) < 10:
        return int(text)
    if zone := zone_ptids().get(fold_name(text)):
        return zone
    found: list[int] = names.filter(folded=fold_name(text))["ptid"].unique().sort().to_list()
    if len(found) > 1:
        raise UsageError(f"{text!r} is the name of the PTIDs {listed(list(map(str, found)))}. Give one of those.")
    if not found:
        hint = nearest(text, [*names["name"].drop_nulls(), *zones()["name"]])
        raise UsageError(f"{text!r} is not a PTID, or the name of a location. Give its PTID.{hint}")
    return found[0]
