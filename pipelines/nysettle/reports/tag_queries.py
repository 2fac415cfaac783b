"""Lines with a column for each tag of `--by`, and their totals. They are read from an excerpt."""

from nysettle.warehouse.sql_text import identifier, literal
from nysettle.warehouse.tags import Tagging

_AMOUNTS = {"energy_mwh": 4, **{f"{part}_usd": 2 for part in ("energy", "loss", "congestion", "other", "total")}}


def tag_columns(tagging: Tagging) -> str:
    """From `tagged_charges`."""
    named = zip(tagging.by, tagging.columns, strict=True)
    return ", ".join(f"tags[{literal(tag)}] AS {identifier(column)}" for tag, column in named)


def lines_by_tag(tagging: Tagging) -> str:
    return f"SELECT * EXCLUDE (tags), {tag_columns(tagging)} FROM tagged_charges"


def days_by_tag(tagging: Tagging) -> str:
    return f"""
        FROM daily_charges
        JOIN (SELECT DISTINCT market_day, position, {tag_columns(tagging)} FROM tagged_charges)
        USING (market_day, position)
    """


def totals_by_tag(tagging: Tagging) -> str:
    """Lines with no such tag have a row too, so that the rows add up to the whole."""
    sums = ", ".join(f"sum({name})::DECIMAL(18, {places}) AS {name}" for name, places in _AMOUNTS.items())
    return f"""
        SELECT {tag_columns(tagging)}, participant, {sums}, bool_or(estimated) AS estimated
        FROM tagged_charges GROUP BY ALL
    """
