"""Works one version of a day out again from the inputs that it was settled from."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import polars as pl

from nysettle.market.exact import MOMENT, to_integers
from nysettle.market.inputs import Inputs
from nysettle.reports.explain import steps
from nysettle.reports.explain.quantity_inputs import quantity_steps
from nysettle.reports.explain.tariff import SECTIONS
from nysettle.reports.replay import ALLOCATIONS, LINE_KEY, Replay
from nysettle.reports.sources import Links, ingested_files, links, priced_at, rows_behind
from nysettle.tariff.charges.residuals import allocations
from nysettle.tariff.lines import round_lines
from nysettle.tariff.prices.build import build_prices
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.state import Published
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.versions import read_lines

_FIGURES = ("billed_mwh", *steps.AMOUNTS)
_WHO = (*LINE_KEY, "position_kind", "ptid", "poi", "pow", "estimated")
_Line = dict[str, Any]


@dataclass(frozen=True)
class Explanation:
    participant: str
    position: str
    hour_start: datetime
    market: str
    charge: str
    version: int
    estimated: bool
    steps: pl.DataFrame
    """See `steps.STEPS`."""
    agrees: bool
    """Whether the working arrives at every figure of the published line."""


def steps_frame(lines: Iterable[Explanation]) -> pl.DataFrame:
    """The lines' steps, each beside the line that it belongs to."""
    heads = {"hour_start": MOMENT, **dict.fromkeys(LINE_KEY[2:], pl.String()), "version": pl.Int32()}
    frames = (
        line.steps.select(
            *(pl.lit(getattr(line, name), dtype).alias(name) for name, dtype in heads.items()),
            pl.all(),
            tariff=pl.lit(SECTIONS[line.charge]),
        )
        for line in lines
    )
    return pl.concat([pl.DataFrame(schema={**heads, **steps.STEPS, "tariff": pl.String()}), *frames])


class Working:
    def __init__(self, warehouse: Warehouse, published: Published) -> None:
        self.version = version = published.version
        ingests = warehouse.state.live_ingests(version.as_of)
        self.resolver = Resolver(warehouse.root, ingests)
        self.inputs = self.resolver.inputs([version.market_day])
        self._files = ingested_files(ingests).select("ingest", "file", "name")
        self._published = to_integers(read_lines(warehouse, [published]))
        self._day = Replay(self.inputs, build_prices(self.inputs).settled, version.options.scope)

    def positions(self) -> set[str]:
        """Every name that a line of the day may have as its `position`."""
        inputs = self.inputs
        named = inputs.positions["position"], inputs.tccs["tcc"], inputs.tccs["expansion"], inputs.rent_shares["owner"]
        return set(pl.concat([*named, self._published["position"]]).drop_nulls().unique())

    def positions_of(self, participant: str) -> set[str]:
        return set(self._published.filter(participant=participant)["position"].unique())

    def explain(self, position: str, hours: Collection[int]) -> list[Explanation]:
        """The position's lines in these hours, and those that come to zero and so are not published."""
        wanted = (pl.col("position") == position) & pl.col("hour_start").is_in(list(hours))
        own = Replay(_around(self.inputs, position), self._day.prices, by_interval=True)
        worked = dict(self._worked(own, wanted))
        published = self._published.filter(wanted)
        lines = (
            pl.concat([published.select(_WHO), *(line.select(_WHO) for line, _ in worked.values())])
            .unique(LINE_KEY, keep="first")
            .sort("hour_start", pl.col("charge").is_in(ALLOCATIONS), "market", "charge", "participant")
            .with_row_index("line")
        )
        gaps = own.book.hours.filter("gap").join(own.book.positions.filter(position=position), on="entry")
        linked = links(lines.with_columns(gap=pl.col("hour_start").is_in(gaps["hour_start"].implode())), self.inputs)
        cited, given = self._cited(linked), quantity_steps(linked, own.inputs, own.book.readings)
        points = priced_at(lines, self.inputs).unique().collect()
        prices = self._day.prices.join(points.select("market", "ptid"), on=["market", "ptid"], how="semi")
        found, agrees = [], []
        for line in lines.iter_rows(named=True):
            hour, rows = line["hour_start"], cited.filter(line=line["line"])
            rounded, working = worked.get(_key(line), (published.clear(), []))
            theirs = published.filter(**{name: line[name] for name in LINE_KEY[1:]})
            figures = [frame.select(pl.col(_FIGURES).sum()) for frame in (rounded, theirs)]
            at = points.filter(line=line["line"]).select("market", "ptid")
            agrees.append(figures[0].row(0) == figures[1].row(0))
            found.append(
                [
                    given.filter(line=line["line"]).drop("line"),
                    steps.price_steps(prices.join(at, on=at.columns, how="semi").sort("ptid"), hour),
                    *working,
                    *map(steps.cents_step, ("rounded", "published"), figures),
                    steps.as_steps("input", rows),
                ]
            )
        return [
            Explanation(
                **{name: line[name] for name in (*LINE_KEY[2:], "estimated")},
                hour_start=datetime.fromtimestamp(line["hour_start"], UTC),
                version=self.version.version,
                steps=rows,
                agrees=same,
            )
            for line, rows, same in zip(lines.iter_rows(named=True), steps.shown(found), agrees, strict=True)
        ]

    def _worked(
        self, own: Replay, wanted: pl.Expr
    ) -> Iterator[tuple[tuple[object, ...], tuple[pl.DataFrame, list[pl.DataFrame]]]]:
        """By key, each line and the steps that lead to it. It is rounded from the very segments that are shown."""
        for segments in own.segments:
            rows = segments.rows.with_columns(segments.accounts["position"].gather(segments.rows["entry"])).filter(
                wanted
            )
            for terms in rows.partition_by("entry", "hour_start"):
                if (terms["mw"] != 0).any() or terms["estimated"].any():
                    shown = steps.aligned(replace(segments, rows=terms))
                    line = round_lines(shown)
                    yield _key(line.row(0, named=True)), (line, steps.segment_steps(shown))
        if self._day.scope == "market":
            for charge, shares in self._day.shares.items():
                for share in shares.filter(wanted).iter_slices(1):
                    line = allocations({charge: share})
                    pot = self._day.priced_lines.join(share, on=["hour_start", "market"], how="semi")
                    yield _key(line.row(0, named=True)), (line, steps.share_steps(share, pot, charge))

    def _cited(self, linked: Links) -> pl.DataFrame:
        """Each `line`'s inputs: `table_name`, `ingest`, `file` and `row`."""
        origin = {"line": pl.UInt32, "ingest": pl.Int32, "file": pl.Int32, "row": pl.Int32, "table_name": pl.String}
        found = (
            rows_behind(link, rows, "ingest", "file", "row").with_columns(table_name=pl.lit(table))
            for table, link in linked.items()
            if not (rows := getattr(self.inputs, table)).is_empty()
        )
        return (
            pl.concat([pl.DataFrame(schema=origin), *(rows.sort("ingest", "file", "row") for rows in found)])
            .join(self._files, on=["ingest", "file"], how="left", maintain_order="left")
            .select("line", "table_name", "ingest", "row", file="name")
        )


def _key(line: _Line) -> tuple[object, ...]:
    return tuple(line[name] for name in LINE_KEY)


def _around(inputs: Inputs, position: str) -> Inputs:
    """The day with only one position and those tied to it, since the whole of it by interval would be slow."""
    tied = inputs.positions.filter(pl.any_horizontal(pl.col("position", "source", "sink") == position))
    names = pl.concat([tied["position"], tied["source"]]).drop_nulls().implode()
    return inputs.replacing(
        positions=inputs.positions.filter(pl.col("position").is_in(names)),
        tccs=inputs.tccs.filter(pl.any_horizontal(pl.col("tcc", "expansion") == position)),
        expansion_outages=inputs.expansion_outages.filter(expansion=position),
    )
