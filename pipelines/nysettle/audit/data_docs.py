"""Data Docs: Great Expectations' own rendering of each result, in pages that work offline.

Its stock pages load their scripts and a logo from seven other sites, and its index is blank without them.
"""

from collections.abc import Mapping
from pathlib import Path

import polars as pl
from markupsafe import Markup

from nysettle.documents.page import cell, render_page
from nysettle.market.calendar import describe_days

_TEMPLATE = Path(__file__).with_name("data_docs.html")
_MOST_SHOWN = 500
_PASSED, _DAY = pl.col("passed"), pl.col("market_day")


def audit_page(rows: pl.DataFrame, sections: Mapping[str, str], history: int) -> str:
    return render_page(
        _TEMPLATE,
        title=f"Audit of {describe_days(rows['market_day'])}",
        subtitle=f"Each day against the {history} days before it, as of {cell(rows['audited_at'][0])}.",
        suites={name: Markup(section) for name, section in sections.items()},
        audits=[],
        **_summary(rows),
    )


def index_page(current: pl.DataFrame) -> str:
    """`current` has the rows of `audits` that are about each day's latest version."""
    audits = (
        current.group_by("page")
        .agg(pl.col("audited_at").first(), _DAY.unique(), findings=(~_PASSED).sum())
        .sort("audited_at", descending=True)
    )
    return render_page(
        _TEMPLATE,
        title="Data Docs",
        subtitle="The latest audit of each day's current version.",
        suites={},
        audits=[
            (Path(page).name, at, describe_days(days), findings) for page, at, days, findings in audits.iter_rows()
        ],
        **_summary(current),
    )


def _summary(rows: pl.DataFrame) -> dict[str, object]:
    findings = rows.filter(~_PASSED).sort("market_day", "check_name", "subject", descending=[True, False, False])
    return {
        "days": rows["market_day"].n_unique(),
        "days_with_findings": findings["market_day"].n_unique(),
        "untested_days": rows.filter(_PASSED.is_null())["market_day"].n_unique(),
        "count": findings.height,
        "findings": findings.head(_MOST_SHOWN).select(
            day=_DAY, check="check_name", subject="subject", finding="detail"
        ),
    }
