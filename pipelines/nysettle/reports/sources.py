"""Which input rows a line rests on. `explain` cites them, and `diff` looks among them for the ones that changed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.market.clock import day_hours, hour_of
from nysettle.market.frames import listed_in_group
from nysettle.market.inputs import Inputs
from nysettle.market.locations import NEW_YORK_CITY, with_zones
from nysettle.tariff.declarations import HandBack, LineRule, call
from nysettle.tariff.prices.rules import ANCILLARY_TABLES
from nysettle.tariff.segments import SECONDS
from nysettle.warehouse.records import Ingest
from nysettle_schemas.book import POSITION_KINDS

Links = dict[str, list[pl.LazyFrame]]
"""For each input table, rows of `line` and of the keys that pick the table's rows."""
PRICED_MW = "priced_mw"
"""Among the links of the current rulebook: the meters whose MW a line takes in their shape, and under their cap."""
_Keys = dict[str, pl.LazyFrame]

_DAY = ["line", "market_day"]
_HOUR = [*_DAY, "hour_start"]
_PRICED = ["market_day", "market", "ptid"]
_KIND = pl.col("position_kind")


def links(lines: pl.DataFrame, inputs: Inputs, rules: Sequence[LineRule]) -> Links:
    """`lines` are in the engine's units, and numbered by `line`. `gap` is true where a meter may have one."""
    of_book, found = [lines.clear().lazy().with_columns(measured=False)], []
    for rule, own in _by_rule(lines, inputs, rules):
        declared = dict(call(rule.rests_on, inputs.frames, lines=own)) if rule.rests_on else {}
        if "book" in rule.inputs:
            rows = declared.pop("book", own)
            measured = "measured" if "measured" in rows.collect_schema() else isinstance(rule, HandBack)
            of_book.append(rows.select(*lines.columns, measured=measured))
        found.append(_own_tables(rule, own, inputs) | declared)
    found += [_book(pl.concat(of_book), inputs), _prices(priced_at(lines, inputs, rules), inputs)]
    linked: Links = defaultdict(list)
    for table, keys in (pair for each in found for pair in each.items()):
        linked[table].append(keys)
    return dict(linked)


def priced_at(lines: pl.DataFrame, inputs: Inputs, rules: Sequence[LineRule]) -> pl.LazyFrame:
    """Each `line`, with its hour and market, once for each `ptid` at which it is priced."""
    points = [lines.clear().lazy().select(*_HOUR, "market", "ptid")]
    for rule, own in _by_rule(lines, inputs, rules):
        if callable(rule.priced_at):
            paths = call(rule.priced_at, inputs.frames).lazy()
            own = own.drop("poi", "pow").join(paths, on=["market_day", "hour_start", "position"])
        ends = [pl.coalesce("poi", "ptid"), pl.col("pow")][: 1 if rule.priced_at == "location" else 2]
        points += [own.select(*_HOUR, "market", ptid=end) for end in ends if rule.priced_at]
    return pl.concat(points)


def rows_behind(link: Sequence[pl.LazyFrame], rows: pl.DataFrame, *keep: str) -> pl.DataFrame:
    """Each `line` with the `keep` columns of those of a table's `rows` that it rests on."""

    def joined(keyed: pl.LazyFrame) -> pl.LazyFrame:
        keys = [name for name in keyed.collect_schema() if name != "line"]
        named = _hourly(rows).select(*dict.fromkeys([*keys, *keep])).unique()
        return keyed.join(named, on=keys, nulls_equal=True).select("line", *keep)

    return pl.concat(map(joined, link)).unique().collect()


def _by_rule(lines: pl.DataFrame, inputs: Inputs, rules: Sequence[LineRule]) -> Iterator[tuple[LineRule, pl.LazyFrame]]:
    """Each rule's lines. A daily one is there for each of its hours. The ISO's rest on other lines, and not on rows."""
    for rule in rules:
        own = lines.filter(rule.selects(inputs.frames), _KIND != "iso")
        if rule.grain == "day":
            own = own.drop("hour_start").join(day_hours(inputs.days), on="market_day").select(lines.columns)
        if not own.is_empty():
            yield rule, own.lazy()


def _own_tables(rule: LineRule, lines: pl.LazyFrame, inputs: Inputs) -> _Keys:
    def shared(table: str) -> pl.LazyFrame:
        columns = _hourly(inputs.frames[table]).collect_schema()
        return lines.select(*_DAY, *(name for name in ("position", "participant", "hour_start") if name in columns))

    found = {table: shared(table) for table in rule.own_tables}
    if "ancillary_prices" in rule.inputs:
        zones = with_zones(inputs.positions, inputs.locations).lazy().select("market_day", "position", "zone_ptid")
        zoned = lines.join(zones, on=["market_day", "position"]).select(*_HOUR, "market", ptid="zone_ptid")
        # A charge of one market may look at the day-ahead price too.
        day_ahead = zoned.filter(market="DA") if len(rule.markets) > 1 else zoned
        for table, keys in zip(ANCILLARY_TABLES, (day_ahead, zoned.filter(market="RT")), strict=True):
            found[table] = keys.drop("market")
        found["locations"] = lines.select(*_DAY, "ptid")
    return found


def ingested_files(ingests: Iterable[Ingest]) -> pl.DataFrame:
    """The `name`, table and days of each `ingest`'s numbered `file`."""
    rows = [(i.number, f.number, f.name, f.table, f.first_day, f.last_day) for i in ingests for f in i.files]
    schema = {"ingest": pl.Int32, "file": pl.Int32, "name": pl.String, "table_name": pl.String}
    return pl.DataFrame(rows, schema={**schema, "first_day": pl.Date, "last_day": pl.Date}, orient="row")


def _hourly(rows: pl.DataFrame | pl.LazyFrame) -> pl.LazyFrame:
    """Rows that have times, once for each `hour_start` that they touch."""
    names, rows = rows.collect_schema(), rows.lazy()
    if "interval_start" in names:
        hours = pl.int_ranges(hour_of(pl.col("interval_start")), "interval_end", HOUR)
        return rows.with_columns(hour_start=hours).explode("hour_start")
    return rows.with_columns(hour_start="hour_beginning") if "hour_beginning" in names else rows


def _book(lines: pl.LazyFrame, inputs: Inputs) -> _Keys:
    positions = inputs.positions.lazy()
    bilaterals = positions.filter(kind="bilateral")
    own = lines.filter(_KIND.is_in(POSITION_KINDS)).select(
        *_HOUR,
        "position",
        kind=_KIND,
        actual=(pl.col("market") == "RT") | pl.col("measured"),
        # A weight in a pool, or the MWh of a rate, is the meter alone, unless that has a gap.
        scheduled=~pl.col("measured") | ~_KIND.is_in(["load", "generator"]) | pl.col("gap"),
        shaped=~pl.col("measured"),
    )
    served = [
        own.filter(pl.col("actual") | (pl.col("kind") == "hub"), "scheduled")
        .join(bilaterals.select("market_day", position=end, bilateral="position"), on=["market_day", "position"])
        .with_columns(position="bilateral", kind=pl.lit("bilateral"))
        .drop("bilateral")
        for end in ("source", "sink")
    ]
    involved = pl.concat([own, *served])
    actual = involved.filter("actual")
    followed = actual.join(bilaterals.filter("follows_output"), on=["market_day", "position"])
    metered = pl.concat([actual.select(*_HOUR, "position"), followed.select(*_HOUR, position="source")])
    readings, reading = _hourly(inputs.meter), ["market_day", "position", "hour_start"]
    sharing = positions.drop_nulls("zone_load_share").select("market_day", "position", "ptid")
    zonal = metered.join(readings, on=reading, how="anti").join(sharing, on=reading[:2]).select(*_HOUR, "ptid")
    hour_ahead = actual.filter(pl.col("kind").is_in(["import", "export", "bilateral"]))
    keys = {
        "positions": pl.concat(rows.select(*_DAY, "position") for rows in (involved, metered)),
        "schedules": pl.concat(
            rows.select(*_HOUR, "position", market=pl.lit(market))
            for market, rows in (("DA", involved.filter("scheduled")), ("HA", hour_ahead))
        ),
        "meter": metered,
        # A reading is capped over its whole span, which may be longer than the line's hour.
        "base_points": _hourly(metered.join(readings, on=reading)).select(*_HOUR, "position"),
        "hourly_zonal_load": zonal,
        "zonal_load": zonal.join(_hourly(inputs.hourly_zonal_load), on=["ptid", "hour_start"], how="anti"),
    }
    if inputs.rulebook == "2008":
        return keys
    whole_hours = readings.filter(pl.col("interval_start") == pl.col("hour_start"), SECONDS == HOUR)
    by_zone = with_zones(inputs.positions.filter(kind="load", meter_shape="zone"), inputs.locations).lazy()
    shaped = actual.filter("shaped").join(whole_hours, on=reading, how="semi").join(by_zone, on=reading[:2])
    return keys | {
        PRICED_MW: pl.concat(
            [actual.filter("shaped").select(*_HOUR, "position"), followed.select(*_HOUR, position="source")]
        ),
        "base_points": metered,
        "telemetry": pl.concat(
            [metered.join(whole_hours, on=reading, how="semi"), metered.join(readings, on=reading, how="anti")]
        ),
        "interval_schedules": hour_ahead.select(*_HOUR, "position"),
        "zonal_load": pl.concat([keys["zonal_load"], shaped.select(*_HOUR, ptid="zone_ptid")]),
    }


def _prices(points: pl.LazyFrame, inputs: Inputs) -> _Keys:
    """Follows each price back: to its posted row, or through its zone's buses to the dispatch."""
    reports = {"DA": inputs.day_ahead_prices, "RT": inputs.real_time_prices}
    posted = pl.concat(
        rows.lazy().select("market_day", "ptid").unique().with_columns(market=pl.lit(m)) for m, rows in reports.items()
    )

    def weighed(owners: pl.LazyFrame, weights: pl.DataFrame, owner: str) -> pl.LazyFrame:
        members = weights.lazy().select("market_day", ptid=owner, member="ptid")
        return owners.join(members, on=["market_day", "ptid"]).select(*_HOUR, "market", ptid="member")

    # An export limit bounds a proxy bus's real-time price by its day-ahead price.
    bounded = _hourly(inputs.rtc_prices.filter(binding_limit="export"))
    proxies = points.filter(market="RT").join(posted, on=_PRICED, how="anti")
    proxies = proxies.join(bounded, on=["ptid", "hour_start"], how="semi").with_columns(market=pl.lit("DA"))
    points = pl.concat([points, proxies])
    zones = points.join(posted, on=_PRICED, how="anti")
    points = pl.concat([points, weighed(zones, inputs.load_weights, "zone_ptid")])
    buses = points.join(posted, on=_PRICED, how="anti")
    hours = buses.select(*_HOUR, "market").unique()
    real_time = buses.filter(market="RT").select(*_HOUR, "ptid")
    scarce = real_time.join(_hourly(inputs.scarcity_calls), on="hour_start", how="semi")
    city = scarce.select(*_HOUR, market=pl.lit("RT"), ptid=pl.lit(NEW_YORK_CITY, pl.Int32)).unique()
    factors = [
        buses,
        weighed(buses, inputs.tie_weights, "external_ptid"),
        weighed(city, inputs.load_weights, "zone_ptid"),
    ]
    binding = _hourly(inputs.shadow_prices).select("market", "hour_start", "constraint").unique()
    shifted = buses.join(binding, on=["market", "hour_start"]).join(
        inputs.shift_factors.lazy(), on=["market_day", "constraint", "ptid"], how="semi"
    )
    limited = real_time.join(_hourly(inputs.rtc_prices), on=["ptid", "hour_start"], how="semi")
    return {
        "day_ahead_prices": points.filter(market="DA").select(*_HOUR, "ptid"),
        "real_time_prices": points.filter(market="RT").select(*_HOUR, "ptid"),
        "reference_prices": hours,
        "delivery_factors": pl.concat(factors),
        "shadow_prices": shifted.select(*_HOUR, "market", "constraint"),
        "shift_factors": shifted.select(*_DAY, "constraint", "ptid"),
        "load_weights": pl.concat(rows.select(*_DAY, zone_ptid="ptid") for rows in (zones, city)),
        "tie_weights": buses.select(*_DAY, external_ptid="ptid"),
        "scarcity_calls": scarce.select(_HOUR),
        "scr_offers": scarce.select(_HOUR),
        "rtc_prices": limited,
        "locations": pl.concat(rows.select(*_DAY, "ptid") for rows in (scarce, limited)),
    }


def row_ranges(rows: pl.DataFrame, *by: str, most: int = 1000) -> pl.DataFrame:
    """For each group, its `row` numbers as text, in `rows`: `2-13, 40`. Ranges past the `most` are only counted."""
    row = pl.col("row")
    runs = (
        rows.select(*by, "row")
        .unique(maintain_order=True)
        .with_columns(run=row - row.rank("dense").over(by).cast(pl.Int32))
        .group_by(*by, "run", maintain_order=True)
        .agg(first=row.min(), last=row.max())
    )
    text = (
        pl.when(pl.col("first") == pl.col("last"))
        .then(pl.col("first").cast(pl.String))
        .otherwise(pl.format("{}-{}", "first", "last"))
    )
    return runs.group_by(by, maintain_order=True).agg(rows=listed_in_group(text.sort_by("first"), most))
