"""A run as one offline page."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from nysettle.auction.result_files import Tables
from nysettle.dispatch.folder.reading import MarketDay
from nysettle.dispatch.results import charts
from nysettle.dispatch.results.prices import Rounded, rounded_prices
from nysettle.dispatch.schedule import Schedule
from nysettle.documents.page import render_page
from nysettle.market.calendar import HOUR, NEW_YORK
from nysettle.market.locations import zone_name
from nysettle_schemas.dispatch_results import BindingLimits, Mitigations, Shortages, Steps, ZonePrices

MOST_ROWS = 100
MARKETS = {"DA": "Day-ahead", "RT": "Real time"}
_HOURS = (pl.col("interval_end") - pl.col("interval_start")).dt.total_seconds() / HOUR


def run_page(day: MarketDay, schedules: Sequence[Schedule], tables: Tables, warnings: list[str]) -> str:
    ptid, priced = pl.col("ptid"), [(each, rounded_prices(day, each)) for each in schedules]
    points = pl.DataFrame({"ptid": day.locations.ptids}).select(zone_name(ptid).fill_null(ptid.cast(pl.String)))
    return render_page(
        Path(__file__).with_name("dispatch.html"),
        title=f"Dispatch of {day.hours.day}",
        subtitle="A model of the procedure in OATT Attachment J, on your network and bids. It is not NYISO's software.",
        warnings=warnings,
        steps=tables[Steps],
        mitigation=tables[Mitigations].head(MOST_ROWS),
        markets=[_market(day, each, prices, schedules[0], tables) for each, prices in priced],
        points=points.to_series().to_list(),
        first_point=int(
            day.locations.points.rows([day.loads.rows["bus"][int(day.loads.bid_mw.sum(axis=1).argmax())]])[0]
        ),
        explained={MARKETS[each.market]: _explained(day, each, prices) for each, prices in priced},
    )


def _market(day: MarketDay, schedule: Schedule, prices: Rounded, day_ahead: Schedule, tables: Tables) -> dict[str, Any]:
    market, hours = schedule.market, (schedule.ends - schedule.starts) / HOUR
    mwh = schedule.load_mw * hours
    lbmp = prices.lbmp[day.locations.points.rows(day.loads.rows["bus"])] / 100
    limits = (
        tables[BindingLimits]
        .filter(market=market)
        .group_by("constraint")
        .agg(
            pl.min("limit_mw"),
            hours=_HOURS.sum(),
            highest_shadow_price=pl.max("shadow_price"),
            first=pl.min("interval_start"),
        )
    )
    shortages = (
        tables[Shortages]
        .filter(market=market)
        .group_by("shortage", "subject")
        .agg(most_mw=pl.max("mw"), hours=_HOURS.sum(), first=pl.min("interval_start"))
    )
    cam = [
        (_clock(start), mode)
        for start, mode in zip(schedule.starts.tolist(), schedule.modes.tolist(), strict=True)
        if mode not in ("normal", "day_ahead")
    ]
    return {
        "id": market.lower(),
        "name": MARKETS[market],
        "cards": {
            "Load served": f"{mwh.sum():,.0f} MWh",
            "Its average LBMP": f"${(lbmp * mwh).sum() / (mwh.sum() or 1):,.2f}",
            "Losses": f"{schedule.losses_mw @ hours:,.0f} MWh",
            "Units that run": f"{schedule.on.any(axis=1).sum():,} of {len(schedule.on):,}",
        },
        "stack": charts.stack(day, schedule, day_ahead),
        "commitment": charts.commitment(day, schedule),
        "prices": charts.zone_prices(day, schedule, tables[ZonePrices]),
        "limits": limits.sort("hours", "constraint", descending=[True, False]).head(MOST_ROWS),
        "shortages": shortages.sort("most_mw", "shortage", "subject", descending=[True, False, False]).head(MOST_ROWS),
        "cam": cam,
    }


def _explained(day: MarketDay, schedule: Schedule, prices: Rounded) -> dict[str, Any]:
    """What the page's script needs to explain any price.

    The marginal offers must together deliver one more MW, and leave each binding limit's flow as it is. `shares` solves
    that: times a bus's delivery factor and shift factors, it gives each offer's part of a MW there.
    """
    points = day.locations.points
    factors = {name: points.weights @ each for name, each in schedule.shift_factors.items()}
    delivery, intervals = points.weights @ schedule.delivery_factors, []
    limits = prices.limits.partition_by("period", as_dict=True)
    offers = schedule.marginal.partition_by("period", as_dict=True)
    for period, start in enumerate(schedule.starts.tolist()):
        binding = limits.get((period,), schedule.limits.clear()).select("constraint", "shadow_price").rows()
        own = offers.get((period,), schedule.marginal.clear())
        # A limit at the price of an overload gives way, and so holds nothing back.
        held = [name for name, cents in binding if cents < 100 * day.penalties.overload_price - 1]
        rows = np.array([delivery[:, period], *(factors[name] for name in held)])
        poi, pow = (
            rows[:, points.rows(own[end].fill_null(points.ptids[0]))] * own[end].is_not_null().to_numpy()
            for end in ("poi", "pow")
        )
        described = [
            (name, poi if poi is not None else pow, f"{bid:,.2f}", f"{cost:z,.2f}")
            for name, poi, pow, bid, cost in own.drop("period").rows()
        ]
        shares = np.linalg.pinv(poi - pow, rcond=1e-7).round(5).tolist() if len(own) else []
        intervals.append(
            {"time": _clock(start), "binding": binding, "held": held, "offers": described, "shares": shares}
        )
    return {
        "intervals": intervals,
        "peak": int(schedule.load_mw.sum(axis=0).argmax()),
        "energy": prices.reference.tolist(),
        "loss": prices.loss.tolist(),
        "congestion": prices.congestion.tolist(),
        "delivery": delivery.round(4).tolist(),
        "factors": {name: each.round(5).tolist() for name, each in factors.items()},
    }


def _clock(seconds: int) -> str:
    return f"{datetime.fromtimestamp(seconds, NEW_YORK):%H:%M:%S %Z}".replace(":00 ", " ")
