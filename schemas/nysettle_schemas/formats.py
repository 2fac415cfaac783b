"""What each released warehouse format stores. It is a record, so nothing in it ever changes.

A model may go beyond it: by a new table, or by a column that is optional or has a default.
"""

_FORMAT_1 = {
    "positions": "position participant kind ptid poi pow source sink start_date end_date zone_load_share tolerance_mw "
    "services_customer follows_output requires",
    "schedules": "position market hour_beginning scheduled_mwh supplied_mwh curtailed_bid reserves",
    "meter": "position interval_start interval_end meter_mw",
    "base_points": "position interval_start interval_end base_point_mw",
    "tccs": "tcc holder poi pow mw start_date end_date hours type expansion",
    "tcc_trades": "trade tcc holder side mw price_per_mw_period start_date end_date",
    "expansion_outages": "expansion owner hour_beginning outage_state",
    "partial_outage_tccs": "expansion outage_state poi pow partial_mw start_date end_date",
    "rent_shares": "owner rent_share start_date end_date",
    "locations": "ptid name zone east non_competitive",
    "reference_prices": "market interval_start interval_end reference_price",
    "delivery_factors": "market interval_start interval_end ptid delivery_factor",
    "shadow_prices": "market interval_start interval_end constraint shadow_price",
    "shift_factors": "constraint ptid shift_factor start_date end_date",
    "load_weights": "zone_ptid ptid load_weight start_date end_date",
    "tie_weights": "external_ptid ptid tie_weight start_date end_date",
    "scarcity_calls": "region interval_start interval_end reserve_requirement_mw available_reserves_mw "
    "expected_load_reduction_mw",
    "scr_offers": "region interval_start interval_end offer_mw offer_price",
    "rtc_prices": "ptid hour_beginning binding_limit rtc_energy rtc_loss rtc_congestion",
    "day_ahead_prices": "hour_beginning ptid name lbmp loss congestion",
    "real_time_prices": "interval_start interval_end ptid name lbmp loss congestion",
    "nyiso_hourly_prices": "hour_beginning ptid name lbmp loss congestion",
    "zonal_load": "interval_start interval_end ptid load_mw",
    "hourly_zonal_load": "hour_beginning ptid load_mw",
    "nyiso_tcc_awards": "season auction round version status posted_date period_name start_date end_date poi poi_name "
    "poi_zone pow pow_name pow_zone side mw price_per_mw_period",
    "nyiso_tcc_nodal_prices": "season auction round version status posted_date period_name start_date end_date ptid "
    "name zone price_per_mw_period",
    "charges": "market_day version hour_start participant position position_kind ptid poi pow market charge "
    "billed_mwh energy_mwh energy_usd loss_usd congestion_usd other_usd total_usd estimated",
    "prices": "market_day market interval_start interval_end ptid name lbmp energy loss congestion source price_rule "
    "version",
    "hourly_prices": "market_day market hour_start ptid name lbmp energy loss congestion version",
    "residuals": "market_day hour_start market energy_usd loss_usd congestion_usd other_usd version",
    "checks": "market_day version check_name severity passed detail",
    "audits": "market_day version audited_at suite check_name passed subject observed usual detail page",
}
FORMAT_1 = {table: tuple(columns.split()) for table, columns in _FORMAT_1.items()}
