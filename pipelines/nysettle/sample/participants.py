"""Who buys and sells in the sample market. Every company is made up."""

from dataclasses import dataclass
from functools import cache

from nysettle.sample.data import read_rows
from nysettle.sample.grid import sample_grid


@dataclass(frozen=True)
class Bidder:
    """A generator or trader, which offers or bids `mw` in equal blocks between two prices."""

    position: str
    participant: str
    kind: str
    ptid: int
    mw: float
    low_price: float
    high_price: float
    fuel: str = ""

    @property
    def buys(self) -> bool:
        return self.kind in ("export", "virtual_load")

    @property
    def virtual(self) -> bool:
        return self.kind in ("virtual_supply", "virtual_load")

    @property
    def follows_base_points(self) -> bool:
        return self.fuel in ("gas", "hydro")


@dataclass(frozen=True)
class Load:
    position: str
    participant: str
    ptid: int
    peak_mw: float
    interval_meter: bool


@dataclass(frozen=True)
class Bilateral:
    position: str
    participant: str
    poi: int
    pow: int
    source: str
    sink: str
    mw: float
    follows_output: bool
    services_customer: bool
    curtailed_mw: float
    curtailed_bid: str


@dataclass(frozen=True)
class Participants:
    bidders: tuple[Bidder, ...]
    loads: tuple[Load, ...]
    bilaterals: tuple[Bilateral, ...]


@cache
def sample_participants() -> Participants:
    ptids = sample_grid().ptids
    generators = [
        row | {"kind": "generator", "location": row["bus"], "mw": row["capacity_mw"]}
        for row in read_rows("sample/generators")
    ]
    return Participants(
        tuple(
            Bidder(
                row["position"],
                row["participant"],
                row["kind"],
                ptids[row["location"]],
                mw=float(row["mw"]),
                low_price=float(row["low_price"]),
                high_price=float(row["high_price"]),
                fuel=row.get("fuel", ""),
            )
            for row in generators + read_rows("sample/traders")
        ),
        tuple(
            Load(
                row["position"],
                row["participant"],
                ptids[row["zone"]],
                float(row["peak_mw"]),
                row["meter"] == "interval",
            )
            for row in read_rows("sample/loads")
        ),
        read_bilaterals("sample/bilaterals"),
    )


def read_bilaterals(name: str) -> tuple[Bilateral, ...]:
    ptids = sample_grid().ptids
    return tuple(
        Bilateral(
            row["position"],
            row["participant"],
            ptids[row["poi"]],
            ptids[row["pow"]],
            row["source"],
            row["sink"],
            mw=float(row["mw"] or 0),
            follows_output=row["follows_output"] == "true",
            services_customer=row["services_customer"] == "true",
            curtailed_mw=float(row["curtailed_mw"] or 0),
            curtailed_bid=row["curtailed_bid"],
        )
        for row in read_rows(name)
    )
