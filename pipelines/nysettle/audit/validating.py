"""The only module that imports Great Expectations, which takes seconds to load."""

import html
from collections.abc import Mapping
from dataclasses import dataclass

import great_expectations as gx
import polars as pl
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)
from great_expectations.render.renderer import ValidationResultsPageRenderer
from great_expectations.render.view import DefaultJinjaSectionView

from nysettle.audit.measuring import Suite

_KEY = ["market_day", "subject"]
_RESULT_FORMAT = {
    "result_format": "COMPLETE",
    "unexpected_index_column_names": _KEY,
    "return_unexpected_index_query": False,
}


@dataclass(frozen=True)
class Validation:
    failures: dict[str, pl.DataFrame]
    """For each check, its rows that were not as expected."""
    html: str
    """The result as Data Docs shows it."""


def validate(suite: Suite, scores: Mapping[str, pl.DataFrame]) -> Validation:
    # Data Docs prints a row's keys as they are, so users' text goes in escaped.
    subjects = {subject: html.escape(subject) for rows in scores.values() for subject in rows["subject"].unique()}
    keyed = {
        check: rows.with_columns(day=pl.col("market_day").cast(pl.String), key=pl.col("subject").replace(subjects))
        for check, rows in scores.items()
    }
    columns = [rows.select(market_day="day", subject="key", **{check: "score"}) for check, rows in keyed.items()]
    table = pl.concat(columns, how="align").to_pandas().astype(dict.fromkeys(scores, "Int64"))

    config = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(),
        analytics_enabled=False,
        progress_bars=ProgressBarsConfig(globally=False),
    )
    asset = (
        gx.get_context(config, mode="ephemeral").data_sources.add_pandas("warehouse").add_dataframe_asset(suite.name)
    )
    batch = asset.add_batch_definition_whole_dataframe("days").get_batch({"dataframe": table})
    result = batch.validate(gx.ExpectationSuite(suite.name, suite.expectations), result_format=_RESULT_FORMAT)

    failures = {}
    for outcome in result.results:
        listed = outcome.result.get("unexpected_index_list", [])
        if outcome.expectation_config is None or len(listed) != outcome.result.get("unexpected_count"):
            raise RuntimeError(f"Great Expectations gave no whole result: {outcome}")
        check = outcome.expectation_config.kwargs["column"]
        keys = pl.DataFrame(listed, schema=dict.fromkeys(_KEY, pl.String))
        failures[check] = keyed[check].join(keys, left_on=["day", "key"], right_on=_KEY, how="semi").drop("day", "key")
    # The overview is left out: it links to pages, and needs scripts, that are not there.
    _, *sections = ValidationResultsPageRenderer().render(result).sections
    view = DefaultJinjaSectionView()
    return Validation(
        failures, "".join(view.render({"section": s.to_json_dict(), "section_loop": {}}) for s in sections)
    )
