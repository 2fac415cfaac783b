"""`nysettle` with the reader's tolerance taken out: the baseline for what tolerance costs a clean file.

It takes every file for UTF-8 with commas, a header in its first line, and nothing but data below.
"""

import csv

from nysettle.cli.startup import tune_process


def main() -> None:
    tune_process()
    import polars as pl

    from nysettle.cli.main import main as command
    from nysettle.ingest import reader
    from nysettle.ingest.load.sheets import Sheet, numbered, places
    from nysettle.ingest.parse import cells, parsing
    from nysettle.ingest.parse.placing import Placing
    from nysettle.ingest.recognise import recognising, titles
    from nysettle.ingest.reshape import reshaping

    def load(content: bytes, known: object) -> list[Sheet]:
        header = tuple(next(csv.reader([content[: content.index(b"\n")].decode()])))
        rows = pl.read_csv(content, has_header=False, schema=dict.fromkeys(places(header), pl.String))
        return [Sheet(header, numbered(rows, 1)[1:], separator=",")]

    for owner, name, plain in (
        (reader, "load", load),
        (reader, "split", lambda sheet, _: [sheet]),
        (recognising, "with_roles", lambda *both: both),
        (titles, "with_title", lambda *both: both),
        (reshaping, "tidy", lambda rows, *_: rows),
        (parsing, "settled_dates", lambda cells: cells.texts),
        (cells, "_text", lambda texts: texts),
        (Placing, "_exclusive", lambda self, start, end: end),
    ):
        getattr(owner, name)  # A step that was renamed must not stay in the baseline unnoticed.
        setattr(owner, name, plain)
    command()


if __name__ == "__main__":
    main()
