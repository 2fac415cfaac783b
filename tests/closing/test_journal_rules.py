"""The journal's rules, against a plain reading of them in fractions."""

from collections import Counter
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction

import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st

from nysettle.closing.journal import by_day, entries
from nysettle.closing.journal_accounts import LINE, matched, numbered
from nysettle_schemas.closing import Accounts, Tags
from nysettle_schemas.published import Charges

DAYS = [date(2024, 12, 30) + timedelta(days=n) for n in range(4)]
DATED = {12: date(2024, 12, 31), 1: date(2025, 1, 2)}
KINDS = {"L1": "load", "L2": "load", "G": "generator"}
CHARGES = ["lbmp", "ntac"]
QUICK = settings(max_examples=25, derandomize=True, deadline=None, database=None)

cents = st.integers(-3, 3) | st.integers(-(10**17), 10**17)
some_lines = st.lists(st.tuples(st.sampled_from(DAYS), st.sampled_from([*KINDS]), st.sampled_from(CHARGES), cents))
selections = st.tuples(
    st.sampled_from([None, *CHARGES]),
    st.sampled_from([None, "load", "generator"]),
    st.sampled_from([(None, None), ("book", "a"), ("book", "b"), ("plant", "a")]),
)
some_tags = st.dictionaries(
    st.tuples(st.sampled_from([*KINDS]), st.sampled_from(["book", "plant"]), st.sampled_from(DAYS)),
    st.sampled_from("ab"),
)


def lines_frame(lines):
    rows = [(day, position, KINDS[position], charge, Decimal(c).scaleb(-2)) for day, position, charge, c in lines]
    return pl.DataFrame(rows, {name: Charges.dtypes()[name] for name in (*LINE, "total_usd")}, orient="row")


def accounts_frame(chart):
    rows = [(f"A{n}", f"OFFSET{n % 2}", charge, kind, *tag) for n, (charge, kind, tag) in enumerate(chart)]
    return numbered(pl.DataFrame(rows, Accounts.dtypes(), orient="row"))


def tags_frame(tags):
    rows = [(position, tag, value, start, None) for (position, tag, start), value in tags.items()]
    return pl.DataFrame(rows, Tags.dtypes(), orient="row")


def winners(day, position, charge, chart, tags):
    """The places in the chart of the rows that match in the most columns."""
    mine = {tag: tags[p, tag, start] for p, tag, start in sorted(tags) if p == position and start <= day}
    scores = {}
    for place, (wanted, kind, (tag, value)) in enumerate(chart):
        if wanted in (None, charge) and kind in (None, KINDS[position]) and (tag is None or mine.get(tag) == value):
            scores[place] = 3 - [wanted, kind, tag].count(None)
    return [place for place, score in scores.items() if score == max(scores.values())]


def postable(lines, chart, tags):
    return [line for line in lines if len(winners(*line[:3], chart, tags)) == 1]


def journal(now, before, chart, tags, reverse=False):
    accounts = accounts_frame(chart)
    lines = matched(by_day(lines_frame(now), lines_frame(before)), accounts, tags_frame(tags))
    return entries(lines.with_columns(rule=pl.col("rules").list.item()), accounts, DAYS, reverse=reverse)


def balances(*journals):
    sums = Counter()
    for rows in journals:
        for day, account, debit, credit in rows.select("date", "account", "debit_usd", "credit_usd").iter_rows():
            sums[day, account] += Fraction(debit) - Fraction(credit)
    return {key: amount for key, amount in sums.items() if amount}


@QUICK
@given(some_lines, st.lists(selections, unique=True), some_tags)
def test_the_rows_that_fill_the_most_columns_win(lines, chart, tags):
    found = matched(lines_frame(lines), accounts_frame(chart), tags_frame(tags))
    assert found.height == len(lines)
    for day, position, charge, rules in found.select("market_day", "position", "charge", "rules").iter_rows():
        assert [rule - 1 for rule in rules or ()] == winners(day, position, charge, chart, tags)


@QUICK
@given(some_lines, st.lists(selections, unique=True, min_size=3), some_tags, st.booleans())
def test_every_entry_balances_and_the_offsets_add_up_to_the_lines(lines, chart, tags, reverse):
    lines, nets, wanted = postable(lines, chart, tags), Counter(), []
    for day, position, charge, amount in lines:
        nets[DATED[day.month], *winners(day, position, charge, chart, tags)] += Fraction(amount, 100)
    for (day, place), net in sorted(nets.items()):
        sides = [f"A{place}", f"OFFSET{place % 2}"]
        debited, credited = sides if (net > 0) != reverse else reversed(sides)
        day += timedelta(days=reverse)
        wanted += [(day, debited, abs(net), 0), (day, credited, 0, abs(net))] * bool(net)

    rows = journal(lines, [], chart, tags, reverse)
    assert rows.select("date", "account", "debit_usd", "credit_usd").rows() == wanted
    each = rows.group_by("month", "rule").agg(pl.col("debit_usd", "credit_usd").sum())
    assert each["debit_usd"].to_list() == each["credit_usd"].to_list()
    offsets = sum(amount for (_, account), amount in balances(rows).items() if account.startswith("OFFSET"))
    assert offsets * (100 if reverse else -100) == sum(amount for *_, amount in lines)


@QUICK
@given(some_lines, some_lines, some_lines, st.lists(selections, unique=True, min_size=3), some_tags)
def test_the_earlier_journal_and_the_true_up_make_the_later(kept, lost, gained, chart, tags):
    before, now = postable(kept + lost, chart, tags), postable(kept + gained, chart, tags)
    earlier, true_up = journal(before, [], chart, tags), journal(now, before, chart, tags)
    assert balances(earlier, true_up) == balances(journal(now, [], chart, tags))
