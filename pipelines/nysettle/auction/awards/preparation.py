"""The sequence before a centralized auction (Attachment M 1 to 6; OATT 19.8.2, 19.8.3)."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import polars as pl

from nysettle.auction.awards.etcnl import convert_etcnl
from nysettle.auction.awards.etcnl_split import split_etcnl
from nysettle.auction.awards.fixed_price import fixed_price_tccs
from nysettle.auction.awards.held_back import hold_back
from nysettle.auction.awards.rcrr import convert_rcrrs
from nysettle.auction.awards.reduction import reduced
from nysettle.auction.awards.residual import residual_tccs
from nysettle.auction.capabilities import capabilities
from nysettle.auction.files import find_file, read_file
from nysettle.auction.folder import Auction
from nysettle.auction.register import NO_RIGHTS, REDUCIBLE, less, plus
from nysettle.auction.result_files import Outcome, Tables, file_name
from nysettle.auction.terms import within
from nysettle.market.errors import NysettleError
from nysettle.market.exact import divide, wide
from nysettle.warehouse.store import Warehouse
from nysettle_schemas import award_results as results
from nysettle_schemas import awards as inputs
from nysettle_schemas.auction_results import Capabilities
from nysettle_schemas.awards import Rights
from nysettle_schemas.base import Table
from nysettle_schemas.rights import TccTrades

_SOMETIMES = (
    *(results.FixedPrices, results.PriceWorking, TccTrades),
    *(results.ResidualCapacity, results.EtcnlConversions, results.RcrrAllocations),
)


class _Sequence:
    def __init__(self, auction: Auction) -> None:
        self.auction, self.warnings = auction, list[str]()
        self.tables: Tables = {}
        self.steps: list[tuple[str, str, int, int, str | None]] = []

    def take(self, step: str, section: str, needs: type[Table] | None, run: Callable[[Path], Outcome]) -> None:
        """Runs a step on the file that it `needs`, if the folder has one, and keeps the register that it leaves."""
        before, folder = self.auction.rights, self.auction.folder
        path = find_file(folder, needs) if needs else None
        if needs and not path:
            self.steps.append((step, section, 0, 0, f"no {file_name(needs)}"))
            return
        outcome = run(path or folder)
        self.warnings += outcome.warnings
        self.auction = replace(self.auction, rights=(after := outcome.tables.get(Rights, before)))
        for model, rows in outcome.tables.items():
            self.tables[model] = pl.concat([self.tables[model], rows]) if model in self.tables else rows
        both = pl.concat([after, before.with_columns(-pl.col("mw"))])
        changed = both.group_by(pl.exclude("mw")).agg(pl.sum("mw")).filter(pl.col("mw") != 0)["tcc"].n_unique()
        days = (pl.col("end_date") - pl.col("start_date")).dt.total_days() + 1
        mean = within(both, self.auction.days).select(divide((wide("mw") * days).sum(), self.auction.days.days))
        self.steps.append((step, section, changed, mean.item(), None))


def prepare(auction: Auction, cap: Decimal, warehouse: str | None) -> Outcome:
    """Each step starts from the register that the one before left. One whose file is absent is skipped."""
    folder, done = auction.folder, _Sequence(auction)
    for model, other in ((inputs.FixedPriceElections, inputs.Deflator), (inputs.RcrrElections, inputs.RcrrRevenue)):
        if (path := find_file(folder, model)) and not find_file(folder, other):
            raise NysettleError(f"{path} needs {file_name(other)} beside it. Add that file.")
    deflator, rcrr_elections = (find_file(folder, model) for model in (inputs.Deflator, inputs.RcrrElections))

    def fixed_price(path: Path) -> Outcome:
        return fixed_price_tccs(Warehouse(warehouse), path, deflator or folder, done.auction)

    def second_reduction(path: Path) -> Outcome:
        """A split can spare MW that the first reduction cut, so this starts from the MW before that (19.8.2.2)."""
        new = done.auction.rights.join(unreduced, on="tcc", how="anti")
        rights = plus(less(unreduced, done.tables.get(results.EtcnlConversions, NO_RIGHTS)), new)
        rights = split_etcnl(done.auction, rights, read_file(path, inputs.EtcnlSplits))
        return reduced(done.auction, rights, REDUCIBLE, "second_reduction")

    done.take("fixed_price", "M 2A", inputs.FixedPriceElections, fixed_price)
    unreduced = done.auction.rights
    done.take("reduction", "M 3; 19.8.2.1", None, lambda _: reduced(done.auction, unreduced, REDUCIBLE, "reduction"))
    done.take("etcnl", "M 5", inputs.EtcnlElections, lambda path: convert_etcnl(done.auction, cap, path))
    done.take("second_reduction", "19.8.2.2", inputs.EtcnlSplits, second_reduction)
    # Residual capacity is what the rights leave, so it waits for the MW that a split spares.
    done.take("residual", "M 4", inputs.StudyFlows, lambda path: residual_tccs(done.auction, path))
    done.take("rcrr", "M 6", inputs.RcrrRevenue, lambda path: convert_rcrrs(done.auction, cap, path, rcrr_elections))
    done.take("held_back", "19.8.3.4", inputs.HeldBack, lambda path: hold_back(done.auction, path))
    steps = pl.DataFrame(
        done.steps, list(results.Steps.dtypes()), schema_overrides={"skipped": pl.String}, orient="row"
    )
    after = done.auction.rights
    tables: Tables = {results.Steps: steps, **done.tables, Rights: after, Capabilities: capabilities(auction, after)}
    return Outcome(tables, done.warnings, _SOMETIMES)
