"""The lists of tables. Adding a model to one of them is all that the reader, catalog and dictionary need."""

from nysettle_schemas import (
    adjustments,
    analysis,
    ancillary,
    audit,
    bids,
    book,
    capacity,
    closing,
    dispatch,
    month_end,
    nyiso,
    posted,
    published,
    rates,
    real_time,
    rights,
    tcc_history,
    views,
)
from nysettle_schemas.base import Table

CLOSING_TABLES: tuple[type[Table], ...] = (
    month_end.Statements,
    month_end.BillingCodes,
    closing.Tags,
    closing.Accounts,
    closing.Customers,
    closing.CustomerMeter,
    closing.Payments,
    closing.Collateral,
    closing.Disputes,
)
"""They are read only once a month is settled."""


BOOK_TABLES: tuple[type[Table], ...] = (
    book.Positions,
    book.Schedules,
    book.Meter,
    book.BasePoints,
    real_time.Telemetry,
    real_time.IntervalSchedules,
    ancillary.AncillaryAwards,
    ancillary.RegulationMovement,
    bids.CommitmentBids,
    bids.EnergyBids,
    rates.Rates,
    capacity.Capacity,
    capacity.CapacityPrices,
    rights.Tccs,
    rights.TccTrades,
    rights.ExpansionOutages,
    rights.PartialOutageTccs,
    rights.RentShares,
    adjustments.Adjustments,
    dispatch.Locations,
    dispatch.ReferencePrices,
    dispatch.DeliveryFactors,
    dispatch.ShadowPrices,
    dispatch.ShiftFactors,
    dispatch.LoadWeights,
    dispatch.TieWeights,
    dispatch.ScarcityCalls,
    dispatch.ScrOffers,
    dispatch.RtcPrices,
)
"""The user's tables that describe her book and its market."""

OWN_TABLES = (*BOOK_TABLES, *CLOSING_TABLES)
"""Input tables that users write. Each is stored as it is, and has a view of the rows that now count."""

_TCC_HISTORY = (tcc_history.NyisoTccAwards, tcc_history.NyisoTccNodalPrices)
ANCILLARY_PRICES: tuple[type[Table], ...] = (ancillary.DayAheadAncillaryPrices, ancillary.RealTimeAncillaryPrices)
NYISO_TABLES: tuple[type[Table], ...] = (
    nyiso.DayAheadPrices,
    nyiso.RealTimePrices,
    nyiso.NyisoHourlyPrices,
    *ANCILLARY_PRICES,
    nyiso.ZonalLoad,
    nyiso.HourlyZonalLoad,
    *_TCC_HISTORY,
)

INPUT_VIEWS: tuple[type[Table], ...] = (
    *OWN_TABLES,
    *ANCILLARY_PRICES,
    nyiso.ZonalLoad,
    nyiso.HourlyZonalLoad,
    *_TCC_HISTORY,
)
"""The input tables that have a view. NYISO's LBMPs are shown together, in `posted_prices`."""

STORED_TABLES = {table.sql_name(): table for table in (*OWN_TABLES, *NYISO_TABLES)}

SETTLED_TABLES = tuple(name for name, table in STORED_TABLES.items() if table.keys().settled != "never")
"""The engine's inputs."""

HABITS = {name: habit for name, table in STORED_TABLES.items() if (habit := table.keys().habit)}


def settled_tables(*, market_scope: bool) -> list[str]:
    return [name for name in SETTLED_TABLES if market_scope or STORED_TABLES[name].keys().settled == "always"]


PUBLISHED_TABLES: tuple[type[Table], ...] = (
    published.Charges,
    published.Prices,
    published.HourlyPrices,
    published.Residuals,
    published.Checks,
)

_WRITTEN: tuple[type[Table], ...] = (*PUBLISHED_TABLES, audit.Audits)
PARQUET_TABLES = STORED_TABLES | {table.sql_name(): table for table in _WRITTEN}

VIEWS: tuple[type[Table], ...] = (
    *posted.VIEWS,
    views.DailyCharges,
    views.TccFunding,
    *analysis.VIEWS,
    ancillary.AncillaryPrices,
    views.ChargesHistory,
    views.PricesHistory,
    views.SettlementRuns,
    views.ChargeTypes,
    views.DayStatus,
    views.Doubts,
    views.RefusedFiles,
    views.Ingests,
    views.Commits,
    month_end.Labels,
    month_end.StatementVersions,
    audit.Audits,
)

CATALOG_VIEWS = (*INPUT_VIEWS, *PUBLISHED_TABLES, *VIEWS)
