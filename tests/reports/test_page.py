from datetime import UTC, datetime
from decimal import Decimal

import polars as pl
import pytest

from nysettle.documents.page import render_page

pytestmark = pytest.mark.slow

NAMES = ["<b>", "O'Brien & Co", "</script><script>alert(1)</script>", "{{ 1 + 1 }}"]


def page(folder, content, **values):
    template = folder / "template.html"
    template.write_text('{% extends "page.html" %}{% block content %}' + content + "{% endblock %}")
    (folder / "out.html").write_text(render_page(template, title=NAMES[2], **values), encoding="utf-8")
    return folder / "out.html"


def test_names_stay_text_in_tables_and_charts(tmp_path, open_page):
    rows = pl.DataFrame({"name": NAMES, "usd": [Decimal("-1234.50")] * 4, "at": datetime(2025, 1, 1, 5, tzinfo=UTC)})
    figure = {"data": [{"type": "bar", "x": rows["name"], "y": rows["usd"]}]}
    opened = open_page(page(tmp_path, "{{ table(rows) }}{{ chart(figure) }}", rows=rows, figure=figure))
    assert opened.errors == []
    assert opened.marks() == [4]
    assert opened.text("h1") == NAMES[2]
    assert opened.page.locator(".xtick").all_text_contents() == NAMES
    assert opened.page.locator("td").all_text_contents() == [
        text for name in NAMES for text in (name, "−1,234.50", "2025-01-01 00:00 EST")
    ]


def test_a_page_without_charts_is_small_and_its_faults_are_seen(tmp_path, open_page):
    path = page(tmp_path, '<img src="missing.png"><script>undefinedFunction()</script>')
    assert path.stat().st_size < 20_000
    errors = " ".join(open_page(path).errors)
    assert "undefinedFunction" in errors
    assert "missing.png" in errors
