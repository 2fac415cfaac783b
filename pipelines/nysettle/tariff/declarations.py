"""How a charge is declared. The engine, a day's needs, the checks, `explain`, the reports and the docs all read this.

A rule's function names its inputs as its parameters. Each is an input table, or one of:

| Parameter | Gives |
|---|---|
| `book` | the positions, with their schedules and readings: a `Book` |
| `prices` | the LBMPs: `PriceCurves` |
| `awards` | generators' reserves, regulation and movement: `Awards` |
| `ancillary_prices` | each zone's prices of those: `AncillaryPrices` |
| `market` | `DA` or `RT`; the function is called once for each of its markets |
| `days` | `market_day`, `day_start` and `day_end` |

The first parameter is what the rule is about: it bears only on days that have rows there, or in the tables of
`about`. Its `checks` may also take `estimate`, which is true under `--estimate`, and `scope`.
"""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, NotRequired, TypedDict, TypeVar, Unpack

import polars as pl

from nysettle.market.errors import NysettleError
from nysettle.market.findings import Finding
from nysettle.market.options import Rulebook
from nysettle.tariff.pools import Grain, Pool
from nysettle.tariff.prices.rules import ANCILLARY_TABLES, PRICE_TABLES
from nysettle.tariff.quantities.rules import BOOK_TABLES
from nysettle.tariff.revisions import ALL, Rule
from nysettle.tariff.segments import PARTS_OF_A_LINE, Segments

Market = Literal["DA", "RT"]
DA: tuple[Market, ...] = ("DA",)
RT: tuple[Market, ...] = ("RT",)
BOTH = (*DA, *RT)
Quantity = Literal["energy", "billed", "none"]
PricedAt = Literal["location", "path"] | Callable[..., pl.DataFrame] | None
RestsOn = Callable[..., Mapping[str, pl.LazyFrame]]
POSITION_HOUR = ["line", "market_day", "position", "hour_start"]
"""For `rests_on`: the keys that pick a position's rows in a line's hour."""
_Result = TypeVar("_Result")
_AWARD_TABLES = ("ancillary_awards", "regulation_movement")
_TABLES_BEHIND = {
    "book": BOOK_TABLES,
    "prices": PRICE_TABLES,
    "awards": (*_AWARD_TABLES, "positions"),
    "ancillary_prices": ANCILLARY_TABLES,
    "market": (),
    "days": (),
}
_ABOUT = {"book": ("positions",), "awards": _AWARD_TABLES}
_OF_THE_BOOK = ("awards", "ancillary_prices")
"""The book works these out when they are first asked for."""


class DeclarationError(NysettleError):
    """A rule is declared in a way that could lose money in silence."""


def parameters(function: Callable[..., object]) -> tuple[str, ...]:
    return tuple(inspect.signature(function).parameters)


def call(function: Callable[..., _Result], available: Mapping[str, Any], **more: object) -> _Result:
    """Gives a function the inputs that its parameters name, and no others."""
    given = {**available, **more}
    lazy = {name: getattr(given["book"], name) for name in parameters(function) if name in _OF_THE_BOOK}
    return function(*({**lazy, **given}[name] for name in parameters(function)))


@dataclass(frozen=True, kw_only=True, eq=False)
class LineRule(Rule):
    """A rule that makes lines of the bill."""

    title: str
    """For reports."""
    pool: Pool
    markets: tuple[Market, ...]
    grain: Grain
    inputs: tuple[str, ...]
    """Its function's parameters."""
    quantity: Quantity = "none"
    """Whether its lines have MWh, and whether those also count as `energy_mwh`."""
    priced_at: PricedAt = None
    """Where it needs LBMPs: at the line's `location`, which for a bilateral is its POI, or along its `path`. Or else a
    function that gives paths: `market_day`, `hour_start`, `position`, `poi` and `pow`."""
    own_names: bool = False
    """Its lines go by users' names: those in the `charge` column of the table that it is about."""
    rests_on: RestsOn | None = None
    """From `lines` to the keys of the rows behind each `line`, by table. By default a line rests on its day's rows
    with the same `position`, `participant` and hour, as far as the table has those. Under `book` may come
    those that rest on the book's quantities, with `measured` if they rest on a meter and not on its schedules."""
    rates_in: tuple[str, ...] | None = None
    """Its own tables that hold prices or rates, so that `diff` counts a change to them as a price effect."""

    @property
    def tables(self) -> tuple[str, ...]:
        return tuple(table for name in self.inputs for table in _TABLES_BEHIND.get(name, (name,)))

    @property
    def own_tables(self) -> tuple[str, ...]:
        """Those that it reads itself, and not through the book or the prices."""
        own = (name for name in self.inputs if name not in ("book", "prices"))
        return tuple(dict.fromkeys(table for name in own for table in _TABLES_BEHIND.get(name, (name,))))

    @property
    def rate_tables(self) -> tuple[str, ...]:
        """Unless it says, a charge on the book's MWh at no LBMP is taken to have its rates in its own tables."""
        if self.rates_in is not None or "ancillary_prices" in self.inputs:
            return (*(self.rates_in or ()), *(name for name in self.own_tables if name in ANCILLARY_TABLES))
        return tuple(name for name in self.own_tables if name not in BOOK_TABLES) if self.at_a_rate else ()

    @property
    def at_a_rate(self) -> bool:
        return "book" in self.inputs and self.quantity != "none" and not self.priced_at

    def selects(self, frames: Mapping[str, pl.DataFrame]) -> pl.Expr:
        """True for its lines, given the inputs that they were settled from."""
        name = pl.col("charge")
        return name.is_in(frames[self.about[0]]["charge"].unique().implode()) if self.own_names else name == self.name


@dataclass(frozen=True, kw_only=True, eq=False)
class Charge(LineRule):
    segments: Callable[..., Segments]
    checks: Callable[..., list[Finding]] | None = None
    """What else its days wait for, or are refused or warned for."""
    due: Callable[..., pl.DataFrame] | None = None
    """A count to hold its lines against: `market_day`, `position`, `lines` and `mwh`, which may be null."""
    zonal_needs: Callable[..., pl.DataFrame] | None = None
    """If it takes `ancillary_prices`: each `entry` of the book, and `market`, for which a day must have them."""


@dataclass(frozen=True, kw_only=True, eq=False)
class HandBack(LineRule):
    """Shares out a pool. It bears on a day if its pool does."""

    takers: Callable[..., pl.DataFrame]
    money: Mapping[Market, tuple[str, ...]]
    """The parts of the pool that it takes, in each market."""
    weight: Literal["MWh", "share"]
    nobody: str
    """Why there might be nobody to take it."""


class _Common(TypedDict):
    title: str
    section: str
    pool: Pool
    rulebooks: tuple[Rulebook, ...]
    revision: int
    kinds: NotRequired[tuple[str, ...]]
    since: NotRequired[date]
    until: NotRequired[date]
    rests_on: NotRequired[RestsOn]
    about: NotRequired[tuple[str, ...]]
    rates_in: NotRequired[tuple[str, ...]]


def charge(
    name: str,
    *,
    markets: tuple[Market, ...],
    grain: Grain,
    quantity: Quantity,
    priced_at: PricedAt = None,
    own_names: bool = False,
    checks: Callable[..., list[Finding]] | None = None,
    due: Callable[..., pl.DataFrame] | None = None,
    zonal_needs: Callable[..., pl.DataFrame] | None = None,
    **common: Unpack[_Common],
) -> Callable[[Callable[..., Segments]], Charge]:
    """Declares a function that returns `Segments`. Its docstring's first paragraph is the charge's sentence."""

    def declare(function: Callable[..., Segments]) -> Charge:
        read = _read_off(name, function, common)
        faults = {
            "its markets must be DA, RT or BOTH": markets not in (DA, RT, BOTH),
            "it bills both markets, so it must take `market`": markets == BOTH and "market" not in read["inputs"],
            "its grain must be hour or day, and that of its pool": grain not in ("hour", "day")
            or common["pool"].grain not in (None, grain),
            "its quantity must be energy, billed or none": quantity not in ("energy", "billed", "none"),
            "it must give priced_at if, and only if, it takes `prices`": ("prices" in read["inputs"])
            != bool(priced_at),
            "it must give zonal_needs if, and only if, it takes `ancillary_prices`": (
                "ancillary_prices" in read["inputs"]
            )
            != bool(zonal_needs),
            "only a charge that is about the book has kinds": "kinds" in common and read["inputs"][0] != "book",
        }
        _refuse(name, faults)
        return Charge(
            **{**read, **common},
            markets=markets,
            grain=grain,
            quantity=quantity,
            priced_at=priced_at,
            own_names=own_names,
            segments=function,
            checks=checks,
            due=due,
            zonal_needs=zonal_needs,
        )

    return declare


def hand_back(
    name: str,
    *,
    money: Mapping[Market, tuple[str, ...]] | None = None,
    weight: Literal["MWh", "share"],
    nobody: str,
    **common: Unpack[_Common],
) -> Callable[[Callable[..., pl.DataFrame]], HandBack]:
    """Declares a function that returns a pool's takers: their accounts, `hour_start` and a positive `weight`."""

    def declare(function: Callable[..., pl.DataFrame]) -> HandBack:
        read, parts = _read_off(name, function, common), money or dict.fromkeys(BOTH, PARTS_OF_A_LINE)
        _refuse(name, {"the ISO keeps its own pool, so it is not handed back": common["pool"].grain is None})
        return HandBack(
            **{**read, **common},
            markets=tuple(parts),
            grain=common["pool"].grain or "hour",
            takers=function,
            money=parts,
            weight=weight,
            nobody=nobody,
        )

    return declare


def _read_off(name: str, function: Callable[..., object], common: _Common) -> dict[str, Any]:
    """What the function itself says of its rule."""
    inputs, sentence = parameters(function), " ".join((inspect.getdoc(function) or "").split("\n\n")[0].split())
    faults = {
        "its name must be lower-case letters, digits and underscores": not re.fullmatch(r"[a-z][a-z0-9_]*", name),
        "it names no pool. Say where its money goes, as in pool=ISO": not isinstance(common.get("pool"), Pool),
        **{f"it gives no {key}": not common.get(key) for key in ("title", "section", "rulebooks", "revision")},
        "its rulebooks must be ALL, or some of those": not set(common.get("rulebooks", ())) <= set(ALL),
        "its function needs a docstring, which is its sentence": not sentence,
        "its first parameter must be `book` or an input table": not inputs
        or inputs[0] in _TABLES_BEHIND.keys() - _ABOUT,
    }
    _refuse(name, faults)
    return {"name": name, "sentence": sentence, "inputs": inputs, "about": _ABOUT.get(inputs[0], inputs[:1])}


def _refuse(name: str, faults: Mapping[str, bool]) -> None:
    if found := [fault for fault, holds in faults.items() if holds]:
        raise DeclarationError(f"The charge {name!r} is declared wrongly: {'; '.join(found)}.")
