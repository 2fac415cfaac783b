"""The only module that imports Great Expectations, which takes seconds to load."""

import html
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import great_expectations as gx
import polars as pl
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)
from great_expectations.render.renderer.page_renderer import ValidationResultsPageRenderer
from great_expectations.render.view.view import DefaultJinjaSectionView

from nysettle.audit.scores import Suite

_KEY = ["market_day", "subject"]
_RESULT_FORMAT = {
    "result_format": "COMPLETE",
    "unexpected_index_column_names": _KEY,
    "return_unexpected_index_query": False,
}
_NOT_TESTED = '<div class="ge-section"><h5>{}</h5><p>Not tested: no figure, or too little history.</p></div>'


@dataclass(frozen=True)
class Validation:
    failures: dict[str, pl.DataFrame]
    """For each check, its rows that were not as expected."""
    html: str
    """The result as Data Docs shows it."""


def validate(suite: Suite, scores: Mapping[str, pl.DataFrame]) -> Validation:
    """Each check is a batch of its own scores. One that has none is not run, since it would be shown as passed."""
    config = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(),
        analytics_enabled=False,
        progress_bars=ProgressBarsConfig(globally=False),
    )
    source = gx.get_context(config, mode="ephemeral").data_sources.add_pandas("warehouse")
    days = source.add_dataframe_asset(suite.name).add_batch_definition_whole_dataframe("days")
    failures, shown = {}, []
    for check, expectation in zip(suite.checks, suite.expectations, strict=True):
        rows = failures[check.name] = scores[check.name].drop_nulls("score")
        if rows.is_empty():
            shown.append(_NOT_TESTED.format(check.name))
            continue
        # Data Docs prints a row's keys as they are, so users' text goes in escaped.
        escaped = {subject: html.escape(subject) for subject in rows["subject"].unique()}
        keys = pl.col("market_day").cast(pl.String), pl.col("subject").replace(escaped)
        batch = days.get_batch({"dataframe": rows.select(*keys, pl.col("score").alias(check.name)).to_pandas()})
        result = batch.validate(gx.ExpectationSuite(suite.name, [expectation]), result_format=_RESULT_FORMAT)
        (outcome,) = result.results
        listed = outcome.result.get("unexpected_index_list", [])
        if len(listed) != outcome.result.get("unexpected_count"):
            raise RuntimeError(f"Great Expectations gave no whole result: {outcome}")
        failed = pl.DataFrame(listed, schema=dict.fromkeys(_KEY, pl.String))
        failures[check.name] = rows.join(failed, left_on=keys, right_on=_KEY, how="semi")
        # The overview is left out: it links to pages, and needs scripts, that are not there.
        _, *sections = ValidationResultsPageRenderer().render(result).sections
        render: Callable[..., str] = DefaultJinjaSectionView().render
        shown += [render({"section": section.to_json_dict(), "section_loop": {}}) for section in sections]
    return Validation(failures, "".join(shown))
