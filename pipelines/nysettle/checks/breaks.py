"""Whether a day on which a subject did not do something breaks a habit of doing it.

A subject has the habit if it never missed a day of that kind, weekday or weekend, in the four weeks up to its last hit.
The present run of misses is no evidence, so each day of it is a break. With under a week of history, later days count
too. A habit that a long streak has made firm outlives its breaks.
"""

import polars as pl

from nysettle.checks.history import AHEAD, MEMORY, WEEK, History, marked

_WEEKDAYS, _WELL_FORMED, _FIRM = 5, 13, 20
"""The hits of one working week; of a firm habit of the same hours; and of a firm one whose hours vary."""
_RARE = 1 / 3
"""To trade on no more than this share of weekend days leaves a weekday habit whole."""
_WHO = ["subject", "habit"]
_RUN = [*_WHO, "weekend", "anchor", "before", "after", "ended"]
_DAY, _HIT, _ALIKE = pl.col("market_day"), pl.col("hit"), pl.col("alike")
_SECONDS = pl.col("seconds").filter(_HIT)
_STEADY = (pl.col("full").filter(_HIT).all() | (_SECONDS.min() == _SECONDS.max())).fill_null(False)
"""Its hits all fill their days, or all have as many hours."""
_WEEKEND = (_DAY.dt.weekday() > 5).alias("weekend")


def breaks(grid: pl.DataFrame, history: History) -> pl.DataFrame:
    """The judged misses that break a habit, each with the `usual_mwh` of its hits.

    `grid` has a row for each `subject`, `habit` and day on which it could have hit. `full` is true for a hit that fills
    its day, `plain` for a miss that breaks even a young habit, and a miss before the first hit counts if that hit
    comes by `expected`.
    """
    missed = _DAY.is_in(history.days) & ~_HIT
    grid = grid.filter(missed.any().over(_WHO)).sort(*_WHO, "market_day").with_columns(_WEEKEND)
    if grid.is_empty():
        return grid.with_columns(usual_mwh=pl.col("mwh"))
    hits = pl.when(_HIT).then(_DAY)
    grid = grid.with_columns(
        first_hit=hits.min().over(_WHO),
        before=hits.forward_fill().over(_WHO),
        after=hits.backward_fill().over(_WHO),
        last_alike=hits.forward_fill().over(*_WHO, "weekend"),
    ).with_columns(pl.col("plain").all().over(*_WHO, "before", "hit"), anchor=pl.coalesce("last_alike", "before"))
    grid = _with_streaks(grid, history)
    misses = _with_last(grid.filter(missed), history.accepted, "ended")
    misses = _with_last(misses, history.doubted.filter(~_DAY.is_in(history.days)), "doubted")
    # An accepted day keeps its doubt, to show who accepted it.
    misses = misses.with_columns(ended=pl.when(~marked(history.accepted)).then("ended"))

    older = pl.lit(history.since > history.first_day)
    out_of_sight = older & (pl.col("anchor") < history.since + MEMORY)
    begun = pl.col("before").is_not_null() | (pl.col("expected") >= pl.col("first_hit"))
    runs = misses.filter(~out_of_sight.fill_null(False), begun)
    judged = _judged(runs.unique(_RUN), grid.filter(_HIT | _DAY.is_in(list(history.known))))
    latest = pl.max_horizontal("last_alike", "ended")
    carried = (pl.col("doubted") > latest).fill_null(pl.col("doubted").is_not_null())
    firm = (_DAY - pl.col("firm") <= MEMORY) & (pl.col("streak_began") >= pl.col("ended")).fill_null(True)
    # To mend one missing day makes the others look like chance. They stay in doubt.
    raised = (marked(history.doubted) & pl.col("before").is_not_null()) | marked(history.accepted)
    return (
        misses.join(judged, on=_RUN, how="left", nulls_equal=True)
        .filter(
            (pl.col("habitual") & begun)
            | (carried & (out_of_sight | (older & pl.col("last_alike").is_null())))
            | (pl.col("kept") & (firm | (raised & pl.col("ended").is_null())))
        )
        .with_columns(pl.col("usual_mwh").fill_null(pl.col("median_mwh")))
    )


def repeated_misses(grid: pl.DataFrame, history: History) -> pl.DataFrame:
    """The misses of a plain habit that earlier misses would excuse. One lost file must not hide the next.

    Of the earlier days of its kind, the subject hit three in four, and five at least. Until it has five, later days
    count too. No miss after the first accepted one counts.
    """
    kind, missed = [*_WHO, _WEEKEND], _DAY.is_in(history.days) & ~_HIT
    known = grid.filter("plain", missed.any().over(_WHO), _DAY.is_in([*history.known, *history.days]))
    so_far = _HIT.cum_sum().over(kind)
    young = so_far < _WEEKDAYS
    hits = pl.when(young).then(_HIT.sum().over(kind)).otherwise(so_far)
    others = pl.when(young).then(pl.len().over(kind) - 1).otherwise(pl.int_range(pl.len()).over(kind))
    last_hit = pl.when(_HIT).then(_DAY).forward_fill().over(kind)
    misses = known.sort("market_day").filter(missed, hits >= _WEEKDAYS, 4 * hits >= 3 * others, _DAY - last_hit <= WEEK)
    ended = history.accepted.group_by(_WHO).agg(ended=_DAY.min())
    return misses.join(ended, on=_WHO, how="left").filter((pl.col("ended") >= _DAY).fill_null(True))


def _with_streaks(grid: pl.DataFrame, history: History) -> pl.DataFrame:
    """Adds `kept`, for a kind of day with any hit, and the last day on which a streak of hits was `firm`."""
    lapse = pl.col("kept") & ~_HIT & _DAY.is_in(list(history.known))
    streak = [*_WHO, "lapses"]
    is_firm = _HIT & (_HIT.cum_sum().over(streak) >= pl.when(_STEADY.over(streak)).then(_WELL_FORMED).otherwise(_FIRM))
    return (
        grid.with_columns(kept=_HIT.any().over(*_WHO, "weekend"))
        .with_columns(lapses=lapse.cum_sum().over(_WHO), median_mwh=pl.col("mwh").median().over(_WHO).cast(pl.Int64))
        .with_columns(firm=pl.when(is_firm).then(_DAY), streak_began=pl.when(is_firm).then(_DAY.min().over(streak)))
        .with_columns(pl.col("firm", "streak_began").forward_fill().over(_WHO))
    )


def _with_last(misses: pl.DataFrame, marks: pl.DataFrame, name: str) -> pl.DataFrame:
    """Adds the last marked day of the same kind."""
    if marks.is_empty():
        return misses.with_columns(pl.lit(None, pl.Date).alias(name))
    marks = marks.with_columns(_WEEKEND, _DAY.alias(name)).sort("market_day")
    return misses.sort("market_day").join_asof(marks, on="market_day", by=[*_WHO, "weekend"], check_sortedness=False)


def _judged(runs: pl.DataFrame, grid: pl.DataFrame) -> pl.DataFrame:
    anchor, first, ended = pl.col("anchor"), pl.col("first_hit"), pl.col("ended")
    young = (pl.col("before") - first < WEEK - WEEK / 7).fill_null(True)
    runs = runs.filter(ended.is_null() | (anchor - ended >= WEEK)).select(*_RUN, "first_hit", "plain", young=young)
    past = _DAY.is_between(anchor - MEMORY, anchor, closed="right") & (ended < _DAY).fill_null(True)
    later = pl.col("young") & _DAY.is_between("after", pl.col("after") + AHEAD)
    days = grid.select(*_WHO, "market_day", "hit", "full", "seconds", "mwh", its_weekend="weekend")
    evidence = (
        runs.with_row_index("run")
        .join(days, on=_WHO)
        .filter(past | later)
        .with_columns(alike=pl.col("weekend") == pl.col("its_weekend"), steady=_STEADY.over("run"))
        # Before its first rows, a steady one had not begun. The other kind of day shows if it is regular.
        .filter(~(pl.col("steady") & (_HIT.sum().over("run") > 1) & (first > _DAY) & pl.col("mwh").is_null()))
        .filter(_ALIKE | (_HIT.mean().over("run", "alike") > pl.when("weekend").then(0).otherwise(_RARE)))
        .sort("run", "market_day")
        .with_columns(lapses=(~_HIT).cum_sum().over("run"))
    )
    young, hits, clean = pl.col("young").first(), _HIT.sum(), (pl.col("lapses") == 0).sum()
    # A steady habit outlives earlier breaks, if they came after it was formed or all in one run.
    formed = ~young & (_DAY.first() == first.first()) & (clean >= WEEK.days)
    one_run = ((~_HIT & _HIT.shift(fill_value=True)).sum() == 1) & (hits >= _WELL_FORMED)
    regular = _HIT.all() | (pl.col("steady").first() & (formed | one_run))
    alike = pl.when(_ALIKE.any()).then(_HIT.filter(_ALIKE).mean() >= 1 / 2).otherwise(young)
    breakable = pl.col("plain").first() | (hits >= pl.when(young).then(_WELL_FORMED).otherwise(_WEEKDAYS))
    return evidence.group_by(_RUN).agg(
        habitual=regular & alike & breakable, usual_mwh=pl.col("mwh").filter(_HIT).median().cast(pl.Int64)
    )
