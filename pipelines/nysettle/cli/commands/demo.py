import shlex
from typing import Annotated

import typer

from nysettle.cli.options import FormatOption, WarehouseOption
from nysettle.market.calendar import PERIOD_FORMS, describe_days, parse_period
from nysettle.market.options import Rulebook

app = typer.Typer()

_BY_CHARGE = """
    SELECT charge, count(*) AS lines, sum(greatest(total_usd, 0)) AS paid_to_iso_usd,
           sum(least(total_usd, 0)) AS paid_by_iso_usd, sum(total_usd) AS net_usd
    FROM charges WHERE market_day BETWEEN ? AND ? GROUP BY ROLLUP (charge) ORDER BY charge NULLS LAST
"""
_WHO_OWES = "SELECT participant, sum(total_usd) AS total_usd FROM charges GROUP BY 1 ORDER BY 2 DESC"
_TO_TRY = {
    "2008": {
        "Who owes what?": _WHO_OWES,
        "Did the congestion rent pay for the TCCs?": "SELECT * FROM tcc_funding ORDER BY market_day",
        "Where were prices highest, and under which rule?": (
            "SELECT name, interval_start, lbmp, price_rule FROM prices ORDER BY lbmp DESC LIMIT 5"
        ),
    },
    "current": {"Who owes what?": _WHO_OWES},
}
_TO_RUN = {
    "What is on a retailer's bill?": ("invoice", "{period} TRILLIUM-RETAIL"),
    "What did the battery earn?": ("invoice", "{period} ALEWIFE-STORAGE"),
    "How was one of its lines worked out?": ("explain", "QUEENS-BATTERY {day}T17:00 --charge regulation_movement"),
    "What does it all look like on one page?": ("report", "{period}"),
}


@app.command()
def demo(
    period: Annotated[str | None, typer.Argument(metavar="[PERIOD]", help=f"{PERIOD_FORMS} Default: a week.")] = None,
    warehouse: WarehouseOption = None,
    tariff: Annotated[
        Rulebook, typer.Option(help="With current, a whole bill: reserves, regulation, capacity and rates too.")
    ] = "2008",
    seed: Annotated[int | None, typer.Option(help="Another seed gives another week.")] = None,
    format: FormatOption = "table",
) -> None:
    """Make a sample market, ingest it, settle it, and say what to try next."""
    import polars as pl

    from nysettle.cli.outcomes import summarise_days
    from nysettle.cli.progress import shown_progress
    from nysettle.cli.tables import print_table
    from nysettle.sample import DEFAULT_PERIOD, DEFAULT_SEED
    from nysettle.sample.demo import SAMPLE_FOLDER, run_demo
    from nysettle.warehouse.queries import run_query
    from nysettle.warehouse.store import Warehouse

    days = parse_period(period or DEFAULT_PERIOD)
    store = Warehouse(warehouse, create=True)
    with shown_progress() as progress:
        results = run_demo(store, days, DEFAULT_SEED if seed is None else seed, progress, tariff)
    status = summarise_days(results)
    summary = run_query(store, _BY_CHARGE, [days[0], days[-1]]).with_columns(pl.col("charge").fill_null("all"))
    if format != "table":
        print_table(summary, format)
        raise typer.Exit(status)
    print(f"\nA made-up New York, settled in market scope for {describe_days(days)}. The books close to 0.00:\n")
    print_table(summary)
    print(f"\nIts input files are in {store.root.local / SAMPLE_FOLDER}.")
    print(f"Plain DuckDB opens {store.root.local / 'settlement.duckdb'}.")
    where = f" -w {shlex.quote(str(warehouse))}" if warehouse else ""
    for question, sql in _TO_TRY[tariff].items():
        print(f'\n{question}\n  nysettle query{where} "{sql}"')
    if tariff == "current":
        period = f"{days[0]}..{days[-1]}" if len(days) > 1 else str(days[0])
        for question, (command, arguments) in _TO_RUN.items():
            print(f"\n{question}\n  nysettle {command}{where} {arguments.format(period=period, day=days[0])}")
    raise typer.Exit(status)
