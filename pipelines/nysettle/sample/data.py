"""The tables that describe the sample market, which ship with the package."""

import csv

from nysettle.market.resources import resource_folder


def read_rows(name: str) -> list[dict[str, str]]:
    """The rows of `data/NAME.csv`."""
    with (resource_folder("data") / f"{name}.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
