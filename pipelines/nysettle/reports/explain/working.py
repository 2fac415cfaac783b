"""Works one version of a day out again from the inputs that it was settled from."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import polars as pl

from nysettle.engine.working import work_out
from nysettle.market.calendar import HOUR
from nysettle.market.exact import MOMENT, from_integers
from nysettle.reports.explain import bid_segments, steps
from nysettle.reports.explain.quantity_inputs import quantity_steps
from nysettle.reports.sources import PRICED_MW, Links, ingested_files, links, priced_at, rows_behind
from nysettle.tariff.closing import other_side
from nysettle.tariff.declarations import HandBack, LineRule
from nysettle.tariff.lines import LINE_KEY, as_lines, no_lines, round_lines
from nysettle.tariff.pools import ISO
from nysettle.tariff.prices.build import build_prices
from nysettle.tariff.prices.curves import PriceCurves
from nysettle.tariff.quantities import rules as quantity_rules
from nysettle.tariff.revisions import UNVERIFIED, Rule
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.state import Published
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.versions import read_exact_lines
from nysettle_schemas.tables import STORED_TABLES

_FIGURES = ("billed_mwh", *steps.AMOUNTS)
_WHO = (*LINE_KEY, "position_kind", "ptid", "poi", "pow", "estimated", "grain")


@dataclass(frozen=True)
class _Worked:
    rule: Rule
    line: pl.DataFrame
    steps: list[pl.DataFrame]
    only_paid: bool = False
    of: Rule | None = None
    """For the ISO's line, the charge that it is the other side of."""


@dataclass(frozen=True)
class Explanation:
    participant: str
    position: str
    hour_start: datetime
    market: str
    charge: str
    version: int
    estimated: bool
    grain: str
    rule: Rule | None
    """The charge, hand-back or pool that makes the line. None if it is no longer declared."""
    steps: pl.DataFrame
    """See `steps.STEPS`."""
    agrees: bool
    """Whether the working arrives at every figure of the published line."""
    only_paid: bool
    """True for a guarantee, whose sum counts only if it is a payment."""
    quantity_rules: Sequence[Rule]
    """Those of the current rulebook that made its quantity."""
    unverified: bool
    input_rows: Mapping[str, pl.DataFrame]
    """By table of the current rulebook, the rows that it rests on."""

    @property
    def tariff(self) -> str | None:
        return self.rule.section + f" ({UNVERIFIED})" * self.unverified if self.rule else None


def steps_frame(lines: Iterable[Explanation]) -> pl.DataFrame:
    """The lines' steps, each beside the line that it belongs to."""
    heads = {"hour_start": MOMENT, **dict.fromkeys(LINE_KEY[2:], pl.String()), "version": pl.Int32()}
    frames = (
        line.steps.select(
            *(pl.lit(getattr(line, name), dtype).alias(name) for name, dtype in heads.items()),
            pl.all(),
            tariff=pl.lit(line.tariff, pl.String),
        )
        for line in lines
    )
    return pl.concat(
        [pl.DataFrame(schema={**heads, **steps.STEPS, "tariff": pl.String()}), *frames], how="vertical_relaxed"
    )


class DayWorking:
    """One version of a day, with the engine's working for some of its `hours`."""

    def __init__(self, warehouse: Warehouse, published: Published, hours: Collection[int]) -> None:
        self.version = version = published.version
        ingests = warehouse.state.live_ingests(version.as_of)
        self.resolver = Resolver(warehouse.root, ingests)
        self._warehouse, self._ingests = warehouse, ingests
        self.inputs = self.resolver.inputs_of(version, [version.market_day])
        self.published = read_exact_lines(warehouse, [published])
        self._files = ingested_files(ingests).select("ingest", "file", "name")
        self._rules = [rule for rule in published.rules.rules if isinstance(rule, LineRule)]
        self._prices = PriceCurves(build_prices(self.inputs).settled)
        self._engine = work_out(self.inputs, self._prices, {version.market_day: published.rules}, keep=list(hours))

    def names(self, column: str) -> set[str]:
        """Every `position` or `charge` that a line of the day may have, be it all zeros."""
        accounts = [each.segments.accounts for each in self._engine.priced]
        found = [rows[column] for rows in (self.published, *accounts) if column in rows]
        if column == "position":
            found += [self.inputs.tccs["expansion"], self.inputs.rent_shares["owner"]]
        return set(pl.concat(found).drop_nulls().unique())

    def explain(self, position: str, hours: Collection[int]) -> list[Explanation]:
        """The position's lines in these hours, and those that come to zero and so are not published."""
        wanted = (pl.col("position") == position) & pl.col("hour_start").is_in(list(hours))
        worked = {each.line.select(LINE_KEY).row(0): each for each in self._worked(wanted)}
        published = self.published.filter(wanted)
        handed_back = pl.col("charge").is_in([rule.name for rule in self._rules if isinstance(rule, HandBack)])
        lines = (
            pl.concat([published.select(_WHO), *(each.line.select(_WHO) for each in worked.values())])
            .unique(LINE_KEY, keep="first")
            .sort("hour_start", handed_back, "market", "charge", "participant")
            .with_row_index("line")
        )
        book = self._engine.book
        gaps = book.hours.filter("gap").join(book.positions.filter(position=position), on="entry")["hour_start"]
        may_have_gap = pl.col("hour_start").is_in(gaps.implode()) | (pl.col("grain") == "day") & (len(gaps) > 0)
        linked = links(lines.with_columns(gap=may_have_gap), self.inputs, self._rules)
        quantities = quantity_steps(linked, self.inputs, book)
        linked.pop(PRICED_MW, None)
        cited = self._cited(linked)
        points = priced_at(lines, self.inputs, self._rules).unique().collect()
        prices = self._prices.rows.join(points.select("market", "ptid"), on=["market", "ptid"], how="semi")
        values, found = dict(self._values(linked)), []
        facts: list[dict[str, Any]] = []
        for line in lines.iter_rows(named=True):
            work = worked.get(tuple(line[name] for name in LINE_KEY))
            theirs = published.filter(**{name: line[name] for name in LINE_KEY[1:]})
            figures = [rows.select(pl.col(_FIGURES).sum()) for rows in (work.line if work else no_lines(), theirs)]
            at = points.filter(line=line["line"]).select("market", "ptid")
            start = line["hour_start"]
            end = start + HOUR if line["grain"] == "hour" else self.inputs.days["day_end"].item()
            found.append(
                [
                    quantities.filter(line=line["line"]).drop("line"),
                    steps.price_steps(prices.join(at, on=at.columns, how="semi").sort("ptid"), start, end),
                    *(work.steps if work else ()),
                    *map(steps.cents_step, ("rounded", "published"), figures),
                    steps.as_steps("input", cited.filter(line=line["line"])),
                ]
            )
            made_by = self._quantity_rules(
                line, cited.filter(line=line["line"])["table_name"], quantities.filter(line=line["line"])
            )
            rules = [*made_by, *((work.rule, work.of) if work else ())]
            facts.append(
                {name: line[name] for name in (*LINE_KEY[2:], "estimated", "grain")}
                | {"hour_start": datetime.fromtimestamp(start, UTC), "rule": work and work.rule}
                | {"agrees": figures[0].row(0) == figures[1].row(0), "version": self.version.version}
                | {"only_paid": bool(work and work.only_paid), "quantity_rules": made_by}
                | {"unverified": any(rule and rule.unverified for rule in rules)}
                | {"input_rows": {table: rows.filter(line=line["line"]).drop("line") for table, rows in values.items()}}
            )
        return [Explanation(**known, steps=rows) for known, rows in zip(facts, steps.shown(found), strict=True)]

    def _worked(self, wanted: pl.Expr) -> Iterator[_Worked]:
        """Each line, and the steps that lead to it. It is rounded from the very segments that are shown."""
        engine = self._engine
        for each in engine.priced:
            rows = each.segments.rows
            rows = rows.with_columns(each.segments.accounts["position"].gather(rows["entry"])).filter(wanted)
            for terms in rows.partition_by("entry", "hour_start"):
                if "mw" not in terms or terms["mw"].ne_missing(0).any() or terms["estimated"].any():
                    shown = steps.aligned(replace(each.segments, rows=terms))
                    yield _Worked(
                        each.charge,
                        round_lines(each.charge, each.market, shown),
                        steps.segment_steps(shown),
                        shown.only_paid,
                    )
        for rule, shares in engine.shares.items():
            for share in shares.filter(wanted).iter_slices(1):
                pot = {name: share[name].item() for name in ("hour_start", "market")}
                paid = pl.concat(rows.filter(**pot) for _, rows in engine.paid_in[rule.pool])
                yield _Worked(rule, as_lines(share, rule), steps.share_steps(rule, share, paid))
        for charge, rows in engine.paid_in.get(ISO, ()) if self.version.options.scope == "market" else ():
            for line in other_side(charge, rows).filter(wanted).iter_slices(1):
                paid = rows.join(line, on=["hour_start", "charge"], how="semi")
                yield _Worked(ISO, line, steps.other_side_steps(paid), of=charge)

    def _quantity_rules(self, line: Mapping[str, Any], tables: pl.Series, quantities: pl.DataFrame) -> list[Rule]:
        if self.inputs.rulebook != "current":
            return []
        used = {
            quantity_rules.SHAPING: quantities["shaped_by"].count(),
            quantity_rules.CAPPING: quantities["cap_rule"].count(),
            quantity_rules.INTERVAL_SCHEDULING: "interval_schedules" in tables,
            quantity_rules.HUBS: line["position_kind"] == "hub" and "schedules" in tables,
        }
        return [rule for rule, bears in used.items() if bears]

    def _values(self, linked: Links) -> Iterator[tuple[str, pl.DataFrame]]:
        """Each `line` with the rows behind it, of the tables whose figures no other step shows in full."""
        for table, link in linked.items():
            model, rows = STORED_TABLES[table], self.inputs.frames[table]
            if model.keys().rulebook == "current" and table != "telemetry" and rows.height:
                dtypes = {
                    "row": pl.Int32(),
                    **{name: kind for name, kind in model.dtypes().items() if name != "position"},
                }
                rows = rows_behind(link, rows, *dtypes).sort(*dtypes)
                if table == "rates":
                    # A dated rate that has lapsed was given its last hour, which is not in the user's file.
                    rows = rows.with_columns(pl.when(pl.col("end_date").is_null()).then("hour_beginning"))
                yield table, from_integers(rows, {"line": pl.UInt32(), **dtypes})

    def _origins(self, table: str, link: Sequence[pl.LazyFrame], rows: pl.DataFrame) -> pl.DataFrame:
        if table != "schedules":
            return rows_behind(link, rows, "ingest", "file", "row")
        sums = rows_behind(link, rows, "ingest", "file", "row", *bid_segments.HOUR)
        found = bid_segments.with_segments(sums, self._warehouse, self._ingests, self.version.market_day)
        return found.drop(bid_segments.HOUR).unique(maintain_order=True)

    def _cited(self, linked: Links) -> pl.DataFrame:
        """Each `line`'s inputs: `table_name`, `ingest`, `file` and `row`."""
        origin = {"line": pl.UInt32, "ingest": pl.Int32, "file": pl.Int32, "row": pl.Int32, "table_name": pl.String}
        found = (
            self._origins(table, link, rows).with_columns(table_name=pl.lit(table))
            for table, link in linked.items()
            if not (rows := getattr(self.inputs, table)).is_empty()
        )
        return (
            pl.concat([pl.DataFrame(schema=origin), *(rows.sort("ingest", "file", "row") for rows in found)])
            .join(self._files, on=["ingest", "file"], how="left", maintain_order="left")
            .select("line", "table_name", "ingest", "row", file="name")
        )
