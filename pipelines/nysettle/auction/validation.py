"""The bidding rules that need no earlier round's result. Each row gets the first `rule` that it breaks, or none."""

import polars as pl

from nysettle.auction.bidding_rules import VALID, with_broken_rule
from nysettle.auction.files import Read
from nysettle.auction.folder import Auction
from nysettle.auction.terms import TERM, TERM_SCHEMA, terms_of
from nysettle.market.exact import MOMENT

MOST_MW, MOST_PRICE = 10**6, 10**8
_UNIT = 10**10
_SENDER = ("round", "participant")
_SUBMISSION = (*_SENDER, "submitted_at", "submission")
_MW, _PRICE = pl.col("mw").to_physical(), pl.col("price").to_physical()
_ROUNDS = pl.Schema(
    {"round": pl.String}
    | {f"round_{name}": dtype for name, dtype in TERM_SCHEMA.items()}
    | {"opens": MOMENT, "closes": MOMENT, "late": pl.Boolean, "scaled": pl.Boolean}
)


def judge_bids(auction: Auction) -> pl.DataFrame:
    """The bids, with a `participant`, a full term, whole `mw` and a `price` in cents."""
    rules = auction.settings.rules
    rows = _submissions(
        auction,
        _with_round(auction, auction.bids).rename({"bidder": "participant"}),
        incomplete=_any_empty("poi", "pow", "mw", "price"),
        too_many_bids=(pl.len().over(_SUBMISSION) > rules.max_bids) & (rules.max_bids > 0),
    )
    rows = with_broken_rule(
        rows,
        unknown_point=_unknown_point(auction),
        same_point=pl.col("poi") == pl.col("pow"),
        prohibited_group=_in_one_group(auction.points),
        hydro_quebec=_wrong_quebec_point(auction),
        **_figures(auction),
        repeated_bid=_repeated("price") & (not rules.allow_repeated_bids),
    )
    if auction.lengths:
        periods = ((pl.col("end_date") - pl.col("start_date")).dt.total_days() + 30) * 2 // 365
        rows = with_broken_rule(rows, term=~periods.is_in(auction.lengths))
    for term in terms_of(rows.filter(VALID)):
        ends = pl.any_horizontal(pl.col("poi", "pow").is_in(list(auction.grid.cut_off(term))))
        rows = with_broken_rule(
            rows, cut_off=ends & pl.all_horizontal(pl.col(n) == v for n, v in term._asdict().items())
        )
    return _in_units(rows, "bid", auction.bids.path.name)


def judge_offers(auction: Auction) -> pl.DataFrame:
    """As `judge_bids`; `price` is the minimum price, if there is one."""
    rules = auction.settings.rules
    rows = _with_round(auction, auction.offers).rename({"seller": "participant", "min_price": "price"})
    rows = with_broken_rule(
        _submissions(auction, rows, incomplete=_any_empty("poi", "pow", "mw")),
        unknown_point=_unknown_point(auction),
        **_figures(auction),
        tcc_not_named=pl.col("tcc").is_null() & rules.offers_name_tcc,
        repeated_offer=_repeated("tcc") if rules.one_offer_per == "tcc" else _repeated(),
        late_offer=pl.col("late") & (not rules.allow_late_offers),
        min_price=pl.col("price").is_not_null()
        & (pl.col("scaled") | (not rules.allow_min_prices))
        & (not auction.buy_back),
        no_price=pl.col("price").is_null() & auction.buy_back,
    )
    return _in_units(rows, "offer", auction.offers.path.name)


def _with_round(auction: Auction, table: Read) -> pl.DataFrame:
    if len(auction.rounds) > 1:
        table.refuse(pl.col("round").is_null(), "it names no round, and the auction has several. Fill in round.")
    return table.rows.with_columns(pl.col("round").fill_null(pl.lit(auction.rounds[0].name)))


def _submissions(auction: Auction, rows: pl.DataFrame, **voiding: pl.Expr) -> pl.DataFrame:
    """The rules on whole submissions. A void one replaces nothing, so the one before it still stands."""
    rounds = [(r.name, *r.term, r.opens, r.closes, r.stage == 1 and not r.first, r.factor != 1) for r in auction.rounds]
    rows = rows.join(pl.DataFrame(rounds, schema=_ROUNDS, orient="row"), on="round", how="left", maintain_order="left")
    rows = rows.with_columns(
        *(pl.coalesce(name, f"round_{name}") for name in TERM),
        any_hours=pl.col("hours").is_null() & _sells_any_hours(auction),
        rule=pl.lit(None, pl.String),
    )
    sent = pl.col("submitted_at")
    return with_broken_rule(
        rows,
        unknown_round=pl.col("late").is_null(),
        not_registered=pl.lit(False) if auction.credit is None else ~pl.col("participant").is_in(list(auction.credit)),
        no_time_stamp=sent.is_null() & sent.is_not_null().any().over(_SENDER),
        outside_period=(sent < pl.col("opens")) | (sent > pl.col("closes")),
        **voiding,
        same_time_stamp=pl.col("submission").n_unique().over(*_SENDER, "submitted_at") > 1,
        superseded=sent < sent.filter(VALID).max().over(_SENDER),
    )


def _any_empty(*columns: str) -> pl.Expr:
    return pl.any_horizontal(pl.col(columns).is_null()).any().over(_SUBMISSION)


def _repeated(*also: str) -> pl.Expr:
    return VALID.sum().over(*_SENDER, "poi", "pow", *TERM, *also) > 1


def _unknown_point(auction: Auction) -> pl.Expr:
    known = list(auction.grid.weights) if auction.settings.rules.listed_points_only else auction.grid.points.ptids
    return ~(pl.col("poi").is_in(known) & pl.col("pow").is_in(known))


def _in_one_group(points: pl.DataFrame) -> pl.Expr:
    groups = points.drop_nulls("group").group_by("group").agg("ptid")["ptid"].to_list()
    return pl.any_horizontal(False, *(pl.col("poi").is_in(each) & pl.col("pow").is_in(each) for each in groups))


def _wrong_quebec_point(auction: Auction) -> pl.Expr:
    rules = auction.settings.rules
    internal, external = rules.hydro_quebec_internal, rules.hydro_quebec_external
    outside = [*rules.external_points, internal, external]
    wrong = (
        ((pl.col(end) == internal) & pl.col(other).is_in(outside))
        | ((pl.col(end) == external) & ~pl.col(other).is_in(outside))
        for end, other in (("poi", "pow"), ("pow", "poi"))
    )
    return pl.any_horizontal(wrong) & rules.hydro_quebec


def _figures(auction: Auction) -> dict[str, pl.Expr]:
    return {
        "mw_not_positive": _MW <= 0,
        "mw_not_whole": _MW % _UNIT != 0,
        "price_decimals": _PRICE % (_UNIT // 10**auction.settings.rules.price_decimals) != 0,
        "too_large": (_MW > MOST_MW * _UNIT) | (_PRICE.abs() > MOST_PRICE * _UNIT),
        "term": ~_on_sale(auction),
    }


def _on_sale(auction: Auction) -> pl.Expr:
    """The round's own term; or with mixed terms, whole capability periods of it, on-peak or off-peak."""
    start, end, hours = (pl.col(name) for name in TERM)
    first, last, on_sale = (pl.col(f"round_{name}") for name in TERM)
    if auction.buy_back:
        return (first <= start) & (start <= end) & (end <= last) & ((hours == on_sale) | (on_sale == "all"))
    if not auction.settings.rules.allow_mixed_terms:
        return (start == first) & (end == last) & (hours == on_sale)
    starts_period = start.dt.strftime("%m-%d").is_in(["05-01", "11-01"]) & (start > first)
    ends_period = end.dt.strftime("%m-%d").is_in(["04-30", "10-31"]) & (end < last)
    in_hours = (hours == on_sale) | _sells_any_hours(auction)
    return ((start == first) | starts_period) & ((end == last) | ends_period) & (start <= end) & in_hours


def _sells_any_hours(auction: Auction) -> pl.Expr:
    settings = auction.settings
    return (pl.col("round_hours") == "all") & settings.rules.allow_mixed_terms & (settings.kind != "reconfiguration")


def _in_units(rows: pl.DataFrame, side: str, file: str) -> pl.DataFrame:
    def written(column: str) -> pl.Expr:
        return pl.col(column).cast(pl.String).str.strip_chars_end("0").str.strip_suffix(".")

    return rows.select(
        *_SENDER,
        "poi",
        "pow",
        *TERM,
        "any_hours",
        "rule",
        pl.col("row").cast(pl.Int64),
        tcc=pl.col("tcc") if "tcc" in rows else pl.lit(None, pl.String),
        mw=(_MW // _UNIT).cast(pl.Int64, strict=False),
        price=(_PRICE // (_UNIT // 100)).cast(pl.Int64, strict=False),
        written_mw=written("mw"),
        written_price=written("price"),
        side=pl.lit(side),
        file=pl.lit(file),
    )
