"""`auction.toml`. A misspelt key is an error."""

import re
import tomllib
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import msgspec

from nysettle.market.errors import NysettleError, nearest
from nysettle.market.locations import PROXY_BUSES

SETTINGS_FILE = "auction.toml"

Name = Annotated[str, msgspec.Meta(min_length=1)]
Days = Annotated[int, msgspec.Meta(ge=0, le=365)]
Hours = Literal["all", "on_peak", "off_peak"]


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Rules(Section, frozen=True):
    """The rules that changed over the years. docs/auctions.md gives the source of each."""

    max_bids: Annotated[int, msgspec.Meta(ge=0)] = 500
    price_decimals: Literal[0, 1, 2] = 2
    allow_repeated_bids: bool = False
    allow_mixed_terms: bool = True
    one_offer_per: Literal["tcc", "path"] = "tcc"
    offers_name_tcc: bool = False
    allow_min_prices: bool = True
    allow_late_offers: bool = False
    end_idle_stage_2: bool = False
    listed_points_only: bool = False
    hydro_quebec: bool = True
    hydro_quebec_internal: int = 61844
    hydro_quebec_external: int = 23651
    external_points: tuple[int, ...] = (61844, 61845, 61846, 61847, *PROXY_BUSES)
    unsellable_types: tuple[str, ...] = ("grandfathered_right", "temporary_incremental")
    residual_types: tuple[str, ...] = ("etcnl", "original_residual", "residual")
    release_residual: bool = True
    fewest_rounds: Annotated[int, msgspec.Meta(ge=1)] = 4
    negative_price_credit: Decimal = Decimal(0)
    name_winners: bool = False
    notice_days: Days = 3
    dispute_days: Days = 2
    payment_days: Days = 3
    payout_days: Days = 6
    owner_days: Days = 15

    def __post_init__(self) -> None:
        share = self.negative_price_credit
        if not (share.is_finite() and -1 <= share <= 100 and share == round(share, 4)):
            raise ValueError("negative_price_credit must be from -1 to 100, with at most four decimals")


class BuyBack(Section, frozen=True):
    budget_usd: Decimal | None = None
    working_capital_usd: Decimal = Decimal(27_000_000)

    def __post_init__(self) -> None:
        for name in self.__struct_fields__:
            usd = getattr(self, name) or Decimal(0)
            if not (usd.is_finite() and abs(usd) <= 10**13 and usd == round(usd, 2)):
                raise ValueError(f"{name} must be dollars and whole cents")
        if self.working_capital_usd < 0:
            raise ValueError("working_capital_usd cannot be below 0")


class RoundSettings(Section, frozen=True):
    name: Name | int
    stage: Literal[1, 2] = 1
    share: Decimal | None = None
    capacity_share: Decimal | None = None
    start_date: date | None = None
    end_date: date | None = None
    hours: Hours | None = None
    opens: datetime | None = None
    closes: datetime | None = None


class ScheduledOutage(Section, frozen=True):
    branch: Name
    start_date: date
    end_date: date


class GridSettings(Section, frozen=True, kw_only=True):
    network: Name
    reference_bus: int | None = None
    contingencies: Name = "all"


class Settings(GridSettings, frozen=True):
    name: Name
    start_date: date
    end_date: date
    kind: Literal["centralized", "reconfiguration"] = "centralized"
    hours: Hours = "all"
    auction_date: date | None = None
    holidays: tuple[date, ...] = ()
    rounds: tuple[RoundSettings, ...] = ()
    outages: tuple[ScheduledOutage, ...] = ()
    mask_key: Name | None = None
    buy_back: BuyBack = msgspec.field(default_factory=BuyBack)
    rules: Rules = msgspec.field(default_factory=Rules)


File = TypeVar("File", bound=Section)


def read_settings(path: Path) -> Settings:
    absent = "Give an auction's folder; `nysettle auction demo` writes one."
    return read_toml(path, Settings, if_absent=absent, if_wrong="See the keys in docs/auctions.md.")


def place_of(path: Path, key: str) -> str:
    """The file, and the row that sets this key."""
    lines = enumerate(path.read_text("utf-8-sig").splitlines(), start=1)
    return next((f"{path}: row {row}" for row, line in lines if re.match(rf"[^#]*\b{key}\W*=", line)), str(path))


def read_toml(path: Path, kind: type[File], *, if_absent: str, if_wrong: str) -> File:
    try:
        return msgspec.convert(tomllib.loads(path.read_text("utf-8-sig")), kind)
    except OSError as error:
        raise NysettleError(f"{path} cannot be read: {error.strerror}. {if_absent}") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise NysettleError(f"{path} is not valid TOML in UTF-8: {error}. Correct that line.") from None
    except msgspec.ValidationError as error:
        unknown = re.search(r"unknown field `(.*?)`", str(error))
        sections = msgspec.json.schema(kind)["$defs"].values()
        keys = {key for section in sections for key in section["properties"]}
        hint = nearest(unknown[1], keys - {unknown[1]}) if unknown else ""
        raise NysettleError(f"{path}: {str(error).replace('$.', '')}.{hint} {if_wrong}") from None
