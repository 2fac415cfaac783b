"""The true-up: earlier months, fetched and settled again, and the money that moved."""

import logging
from collections import Counter
from datetime import date, datetime

import polars as pl

from nysettle.documents.csv_file import write_csv
from nysettle.market.calendar import describe_days
from nysettle.market.notes import Note
from nysettle.market.scratch import scratch_folder
from nysettle.overnight.dates import lagged_months
from nysettle.overnight.run_summary import as_notes, log_states, refused_files, unpublished
from nysettle.overnight.runs import Run
from nysettle.warehouse.queries import connect, explained
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.true_ups import true_up_key

log = logging.getLogger(__name__)
_MOVED = """
    WITH days AS (SELECT unnest(?::DATE[]) AS market_day, unnest(?::INT[]) AS before, unnest(?::INT[]) AS after)
    SELECT
        strftime(market_day, '%Y-%m') AS month,
        participant,
        coalesce(sum(total_usd) FILTER (version = before), 0)::DECIMAL(18, 2) AS before_usd,
        coalesce(sum(total_usd) FILTER (version = after), 0)::DECIMAL(18, 2) AS after_usd,
        after_usd - before_usd AS change_usd,
        (after_usd - coalesce(sum(total_usd) FILTER (version = 1), 0))::DECIMAL(18, 2) AS since_first_usd
    FROM charges_history JOIN days USING (market_day)
    WHERE market_day BETWEEN ? AND ?
    GROUP BY month, participant
    ORDER BY month, participant
"""


def true_up_days(warehouse: Warehouse, moment: datetime) -> list[date]:
    """Only days that have been settled before: the months from before a warehouse began are not its business."""
    days = lagged_months(moment, warehouse.settings.true_up.lag_months)
    if untried := [day for day in days if day not in warehouse.state.days]:
        log.warning("Never settled, so not trued up: %s. To add them, backfill them.", describe_days(untried))
    return [day for day in days if day in warehouse.state.days]


def report_money(warehouse: Warehouse, run: Run) -> None:
    """By month and participant: the bill before the run and after it, and the change since each day's first version.

    The nightly run takes up late meters as they come, so only the last column has those.
    """
    if not (days := run.days):
        return
    after = [len(warehouse.state.days[day].history) for day in days]
    new = Counter(version.market_day for commit in run.commits(warehouse) for version in commit.versions)
    before = [number - new[day] for day, number in zip(days, after, strict=True)]
    key = true_up_key(run.started_at)
    with connect(warehouse) as connection, explained(), scratch_folder() as scratch:
        moved = connection.sql(_MOVED, params=[days, before, after, days[0], days[-1]]).pl()
        write_csv(written := scratch / "moved.csv", connection.from_arrow(moved.to_arrow()), raw=False)
        warehouse.root.write(key, written)
    for row in moved.filter(pl.any_horizontal(pl.col("change_usd", "since_first_usd") != 0)).iter_rows():
        log.info("%s, %s: from %s to %s, a change of %s; %s since the first versions.", *row)
    change = moved["change_usd"]
    more, less = change.filter(change > 0).sum(), (-change.filter(change < 0)).sum()
    log.info(
        "Days with a new version: %s. Bills rose by $%s and fell by $%s. See %s",
        len(new.keys() & days),
        more,
        less,
        warehouse.root.name(key),
    )


def true_up_problems(warehouse: Warehouse, run: Run) -> list[Note]:
    """A report that could not be fetched may hide a correction, so it fails the run too."""
    log_states(warehouse, run.days)
    for note in run.notes:
        log.warning("%s", note)
    return [*unpublished(warehouse, run.days), *refused_files(warehouse, run), *as_notes("error", run.fetch_errors)]
