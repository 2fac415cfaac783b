"""What the ISO requires: regulation and reserves with their demand curves, and local reliability rules."""

from typing import NamedTuple

import numpy as np
import polars as pl

from nysettle.auction.files import Read
from nysettle.dispatch.folder.hours import Hours, figures, numbered, without_repeats
from nysettle.dispatch.folder.locations import EVERYWHERE, NO_ZONE, Locations
from nysettle.dispatch.folder.settings import Shortage
from nysettle.dispatch.folder.units import UNITS, Units
from nysettle.dispatch.model.problem import Curve, Penalties, Requirement
from nysettle.dispatch.model.programme import Flags
from nysettle.network.model import Floats
from nysettle.network.tables import stamp
from nysettle_schemas.ancillary import PRODUCTS


class Rule(NamedTuple):
    name: str
    members: Flags
    counts_units: bool
    need: float
    from_load_mw: float


def read_requirements(
    table: Read, curves: Read, hours: Hours, locations: Locations, units: Units, offering: Flags, prices: Shortage
) -> tuple[list[Requirement], Penalties]:
    (table, buses), (curves, _) = _by_region(hours.own_rows(table), locations), _by_region(curves, locations)
    table = without_repeats(table, "requirement for this region and hour", "product", "region", "hour")
    local, product = pl.col("region") != EVERYWHERE, pl.col("product")
    for each in (table, curves):
        each.refuse(local & product.is_in(["regulation", "energy"]), "{} is state-wide. Empty the region.", "product")
    zone = locations.zone_at(units.rows["bus"].to_list())
    for place in np.flatnonzero(offering & (zone == NO_ZONE))[:1]:
        for row in table.rows.filter(local)["row"].head(1):
            raise table.error(
                row, f"{units.names[place]} offers reserves and is in no zone. Give its bus one in points.csv."
            )
    wanted = [f"{name} {region}" for name, region in table.rows.select("product", "region").rows()]
    curves.refuse(
        (product != "energy") & ~pl.format("{} {}", "product", "region").is_in(wanted),
        "nothing requires {} in {}. Add that to requirements.csv, or remove this row.",
        "product",
        "region",
    )
    steps, found = _steps(curves), []
    for (name, region), rows in table.rows.sort("product", "region", "row").group_by(
        "product", "region", maintain_order=True
    ):
        mw = hours.spread(rows.with_columns(place=0), "place", 1, "requirement_mw")[0]
        for hour in np.flatnonzero(np.isnan(mw))[:1]:
            raise table.error(
                rows["row"][0],
                f"{name} in {region} has no row for the hour beginning {stamp(int(hours.starts[hour]))}. "
                "Add it, or a row with no hour.",
            )
        inside = np.isin(zone, locations.bus_zone[buses[region]])
        curve = steps.get((name, region), _flat(prices.reserve_price))
        found.append(Requirement(PRODUCTS.index(name), region, buses[region], inside, mw, curve))
    energy = steps.get(("energy", EVERYWHERE), _flat(prices.energy_price))
    return found, Penalties(energy, prices.surplus_price, prices.overload_price)


def read_rules(table: Read, units: Units) -> list[Rule]:
    table, terms = numbered(table, units.names, UNITS), pl.struct("min_units", "min_capacity_mw", "from_load_mw")
    table.refuse(
        terms.ne_missing(terms.first().over("rule")), "rule {} has other figures above. Make them agree.", "rule"
    )
    table.refuse(
        pl.col("min_units").is_null() & pl.col("min_capacity_mw").is_null(),
        "rule {} asks for nothing. Give min_units or min_capacity_mw.",
        "rule",
    )
    rules = []
    for (name,), rows in table.rows.sort("rule").group_by("rule", maintain_order=True):
        members, from_mw = (
            np.isin(np.arange(len(units.names)), rows["place"]),
            figures(rows, "from_load_mw", -np.inf)[0],
        )
        needs = {True: rows["min_units"][0], False: rows["min_capacity_mw"][0]}
        rules += [Rule(name, members, counts, need, from_mw) for counts, need in needs.items() if need]
    return rules


def _by_region(table: Read, locations: Locations) -> tuple[Read, dict[str, Flags]]:
    rows = table.rows.with_columns(pl.col("region").fill_null(EVERYWHERE))
    written = rows.unique("region", keep="first", maintain_order=True).select("row", "region").rows()
    found = {text: locations.region(table, row, text) for row, text in written}
    rows = rows.with_columns(pl.col("region").replace({text: name for text, (name, _) in found.items()}))
    return Read(table.path, rows), dict(found.values())


def _steps(table: Read) -> dict[tuple[str, ...], Curve]:
    curve, price = ("product", "region"), pl.col("shortage_price")
    rows = without_repeats(table, "price for this step", *curve, "shortage_mw").rows.sort(
        "shortage_mw", nulls_last=True
    )
    Read(table.path, rows).refuse(
        price < price.shift().over(curve), "the curve of {} falls here. Make a deeper shortage cost more.", "product"
    )
    found = {}
    for key, own in rows.group_by(curve):
        ends: Floats = np.append(figures(own, "shortage_mw", np.inf)[:-1], np.inf)
        found[key] = Curve(np.diff(ends, prepend=0), own["shortage_price"].to_numpy())
    return found


def _flat(price: float) -> Curve:
    return Curve(np.array([np.inf]), np.array([price]))
