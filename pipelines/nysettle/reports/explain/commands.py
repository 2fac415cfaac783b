"""The `explain` command of a line, as text to paste into a POSIX shell."""

from collections.abc import Mapping

import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.market.clock import in_new_york


def explain_command(start: pl.Expr, options: Mapping[str, pl.Expr | str | None]) -> pl.Expr:
    """For the line's `position`, in the hour that has this `start` in seconds. An option with no value is left out."""
    local = in_new_york(start)
    repeated = pl.any_horizontal(local.dt.hour() == in_new_york(start + step).dt.hour() for step in (HOUR, -HOUR))
    hour = pl.when(repeated).then(local.dt.to_string("%FT%R%:z")).otherwise(local.dt.to_string("%FT%R"))
    line = [_quoted(pl.col("position")), hour]
    given = {flag: value if isinstance(value, pl.Expr) else pl.lit(value, pl.String) for flag, value in options.items()}
    flags = [f"{flag} " + _quoted(value) for flag, value in given.items()]
    usual, dashed = (
        pl.concat_str(pl.lit("nysettle explain"), *words, separator=" ", ignore_nulls=True)
        for words in ([*line, *flags], [*flags, pl.lit("--"), *line])
    )
    # A name that starts with a dash would be taken for an option.
    return pl.when(pl.col("position").str.starts_with("-")).then(dashed).otherwise(usual)


def _quoted(text: pl.Expr) -> pl.Expr:
    quoted = "'" + text.str.replace_all("'", "'\"'\"'", literal=True) + "'"
    return pl.when(text.str.contains(r"^[A-Za-z0-9_@%+=:,./-]+$")).then(text).otherwise(quoted)
