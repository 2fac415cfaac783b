"""Writes the table of charges into docs/rules.md, from their declarations: `make docs`."""

import re
import sys
from pathlib import Path

from nysettle.tariff.declarations import HandBack, LineRule
from nysettle.tariff.registry import tariff
from nysettle.tariff.revisions import MST, B, J, M, Rule

_BLOCK = re.compile(r"(?<=<!-- make docs writes from here -->\n).*(?=<!-- to here -->)", re.DOTALL)


def with_charge_table(page: str) -> str:
    others = (rule for rule in tariff().editions if not isinstance(rule, LineRule))
    lines = [
        "| Charge | Markets | Grain | Pool | What it is | Section | Rulebooks | Revision |",
        "|---|---|---|---|---|---|---|--:|",
        *(_charge(rule) for rule in tariff().editions if isinstance(rule, LineRule)),
        "",
        "| Other rule | What it is | Section | Rulebooks | Revision |",
        "|---|---|---|---|--:|",
        *(f"| `{rule.name}` | {_about(rule)} |" for rule in others),
    ]
    return _BLOCK.sub(lambda _: "\n" + "\n".join(lines) + "\n\n", page)


def _charge(rule: LineRule) -> str:
    name = f"yours, in `{rule.about[0]}`" if rule.own_names else f"`{rule.name}`"
    pool = f"{'from ' * isinstance(rule, HandBack)}`{rule.pool.name}`"
    return f"| {name} | {', '.join(rule.markets)} | {rule.grain} | {pool} | {_about(rule)} |"


def _about(rule: Rule) -> str:
    section = rule.section.replace(f"{B},", "B").replace(f"{J},", "J").replace(f"{M},", "M")
    section = section.replace(f"{MST},", "MST")
    books = "`current`, unverified" if rule.unverified else ", ".join(f"`{book}`" for book in rule.rulebooks)
    return " | ".join(text.replace("|", "\\|") for text in (rule.sentence, section, books, str(rule.revision)))


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(with_charge_table(path.read_text("utf-8")), "utf-8")
