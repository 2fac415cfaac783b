"""Direct sales, secondary sales and reassignments split a holding by MW and date (Attachment M 2A.3, 7, 10)."""

from pathlib import Path

import polars as pl

from nysettle.auction.apportion import apportion
from nysettle.auction.awards.transfer_rules import (
    RESIDUAL,
    SOLD_DIRECTLY,
    Expansions,
    ForbiddenError,
    Transfer,
    kind_of,
)
from nysettle.auction.files import known_names, read_file
from nysettle.auction.folder import holdings_of
from nysettle.auction.register import NO_RIGHTS, as_rights, held_throughout, in_mw, less
from nysettle.auction.result_files import Outcome
from nysettle.auction.terms import Term, within
from nysettle.market.errors import NysettleError, nearest
from nysettle.market.exact import MW, to_integers
from nysettle.tariff.rights import type_of_right
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse
from nysettle_schemas.auction import DirectSales
from nysettle_schemas.award_results import Transferred
from nysettle_schemas.awards import Rights, Transfers
from nysettle_schemas.rights import TccTrades

_START, _END = pl.col("start_date"), pl.col("end_date")
_NOTED = {"price": pl.Int64} | dict.fromkeys(("transfer", "seller", "buyer", "new_tcc"), pl.String)


def read_register(tccs: Path | None, warehouse: str | None) -> pl.DataFrame:
    """A TCCs table, or else the warehouse's."""
    if tccs:
        return holdings_of(read_file(tccs, Rights, known_names(warehouse)))
    store = Warehouse(warehouse)
    rows = to_integers(Resolver(store.root, store.state.live_ingests()).counted("tccs"))
    return as_rights(rows, hours=pl.col("hours").fill_null("all")).unique().sort("tcc", "start_date")


def transfer_all(rights: pl.DataFrame, path: Path) -> Outcome:
    """Each row starts from the register that the row before left. If one is refused, none is made."""
    transfers = read_file(path, Transfers)
    if transfers.rows.is_empty():
        raise NysettleError(f"{transfers.path} has no rows. Add one for each transfer.")
    transfers.refuse(~pl.struct("transfer", "tcc").is_first_distinct(), "{} is above. Use another id.", "transfer")
    transfers.refuse(pl.col("seller") == pl.col("buyer"), "{} is both seller and buyer. Correct one.", "seller")
    transfers.refuse(pl.col("mw") == 0, "it transfers 0 MW. Give the MW, or leave the cell empty for all.")
    with_load = pl.any_horizontal(pl.col("moved_load_mw", "total_load_mw").is_not_null())
    transfers.refuse(
        with_load & pl.col("kind").ne_missing("reassignment"), "it moves load. Write the kind reassignment."
    )
    register = _Register(rights)
    for transfer in to_integers(transfers.rows).iter_rows(named=True):
        try:
            if transfer["kind"] == "reassignment":
                register.reassign(transfer)
            else:
                register.move(transfer)
        except ForbiddenError as cause:
            raise transfers.error(transfer["row"], str(cause)) from None
    if split := register.expansions.first_split():
        raise transfers.error(*split)
    moved = pl.concat(register.moved)
    sold = moved.filter(type_of_right().is_in(RESIDUAL)).group_by("transfer", "tcc", "poi", "pow", maintain_order=True)
    more = {TccTrades: _trades(moved), DirectSales: sold.agg(pl.min("mw"), owner=pl.first("seller"))}
    tables = {Transferred: moved, Rights: register.rights.sort("tcc", "start_date")}
    return Outcome(tables | {model: rows for model, rows in more.items() if len(rows)}, register.warnings, tuple(more))


class _Register:
    def __init__(self, rights: pl.DataFrame) -> None:
        self.rights, self.expansions, self.warnings = rights, Expansions(), list[str]()
        self.moved = [NO_RIGHTS.hstack(pl.DataFrame(schema=_NOTED))]

    def move(self, transfer: Transfer) -> None:
        """The whole MW keep their id, with a row for each holder. A part gets an id of its own."""
        tcc, held = transfer["tcc"], self._held(transfer)
        moved = held.with_columns(mw=pl.lit(transfer["mw"], pl.Int64).fill_null(pl.col("mw")))
        whole, types = moved["mw"].equals(held["mw"]), held.select(type_of_right().unique(maintain_order=True))["type"]
        transfer = transfer | {"paid_through": transfer["paid_through"] or held["paid_through"].max()}
        kinds = {kind_of(transfer, type_, held["end_date"][-1]) for type_ in types}
        self.expansions.note(transfer, self.rights, moved, whole=whole)
        if transfer["primary_holder"] is False:
            self.warnings.append(f"{transfer['transfer']}: {transfer['seller']} stays the Primary Holder of {tcc}.")
            return
        taken = moved.with_columns(holder=pl.lit(transfer["buyer"]))
        # Once sold, ETCNL and residual TCCs are neither reduced nor released into the auction.
        if retyped := "direct_sale" in kinds and any(type_ in SOLD_DIRECTLY for type_ in types):
            taken = as_rights(taken, type=pl.lit("direct_sale"), reducible=pl.lit(None))
        new = tcc if whole and not retyped else f"{tcc}-{transfer['transfer']}"
        if new != tcc and new in self.rights["tcc"]:
            raise ForbiddenError(
                f"{new} exists, so this transfer seems to have been made. Remove it, or change its id."
            )
        kept = less(self.rights.filter(tcc=tcc), moved).filter((pl.col("mw") > 0) | (new != tcc))
        self.rights = pl.concat([self.rights.filter(pl.col("tcc") != tcc), kept, taken.with_columns(tcc=pl.lit(new))])
        noted = transfer | {"new_tcc": new}
        self.moved.append(moved.with_columns(pl.lit(noted[name], dtype).alias(name) for name, dtype in _NOTED.items()))

    def reassign(self, transfer: Transfer) -> None:
        """Fixed Price TCCs follow load for the rest of their term: to the nearest whole MW, and none if under one."""
        moving, load, day = transfer["moved_load_mw"], transfer["total_load_mw"], transfer["start_date"]
        if not (day and moving and load and moving <= load) or transfer["mw"] or transfer["end_date"]:
            raise ForbiddenError(
                "a reassignment needs a start_date, and a moved_load_mw above 0 and at most its total_load_mw. "
                "The MW and the end follow from those, so leave mw and end_date empty."
            )
        poi, pow_, type_ = self._held(transfer).select("poi", "pow", type_of_right()).row(0)
        kind_of(transfer, type_, day)
        on_path = self.rights.filter(type_of_right() == type_, holder=transfer["seller"], poi=poi, pow=pow_)
        held = dict(on_path.filter(day >= _START, day <= _END).select("tcc", "mw").rows())
        exact = moving * sum(held.values())
        if exact < load * MW:
            self.warnings.append(f"{transfer['transfer']}: less than one TCC would follow the load, so none does.")
            return
        for tcc, mw in apportion((2 * exact + load * MW) // (2 * load * MW), held).items():
            if mw:
                self.move(transfer | {"tcc": tcc, "mw": mw * MW})

    def _held(self, transfer: Transfer) -> pl.DataFrame:
        """The seller's rows, cut to the transfer's days."""
        tcc, seller = transfer["tcc"], transfer["seller"]
        rows = self.rights.filter(tcc=tcc).sort("start_date")
        if rows.is_empty():
            raise ForbiddenError(f"there is no TCC {tcc}. Check its id.{nearest(tcc, self.rights['tcc'])}")
        rows = rows.filter(pl.col("mw") > 0)
        own = rows.filter(holder=seller)
        terms = [(Term(*days), mw) for *days, mw in own.select("start_date", "end_date", "mw").iter_rows()]
        if not terms:
            raise ForbiddenError(f"{seller} holds none of {tcc}. Check the seller.{nearest(seller, rows['holder'])}")
        first, last = terms[0][0].start_date, terms[-1][0].end_date
        days = Term(transfer["start_date"] or first, transfer["end_date"] or last)
        rows = within(rows, days)
        outside = days.days < 1 or not Term(first, last).covers(days)
        others = rows.is_empty() or (rows["holder"] != seller).any()
        if outside or others or held_throughout(terms, days) < (transfer["mw"] or 0):
            holds = ", ".join(f"{in_mw(mw)} MW for {term}" for term, mw in terms[:6])
            asked = f"{in_mw(transfer['mw'])} MW of " if transfer["mw"] else ""
            raise ForbiddenError(f"{seller} does not hold {asked}{tcc} on every day of {days}. It holds {holds}.")
        return rows


def _trades(moved: pl.DataFrame) -> pl.DataFrame:
    """A price is for all the days moved, so it needs one quantity."""
    deals = moved.drop_nulls("price").group_by("transfer", "tcc", "new_tcc", "seller", "buyer", maintain_order=True)
    rows = deals.agg(
        pl.min("mw", "start_date"), _END.max(), price_per_mw_period=pl.first("price"), sizes=pl.n_unique("mw")
    )
    for transfer, tcc in rows.filter(pl.col("sizes") > 1).select("transfer", "tcc").iter_rows():
        raise NysettleError(f"Transfer {transfer} has one price, and the MW of {tcc} vary. Give each quantity a row.")
    return pl.concat(
        rows.with_columns(
            trade=pl.format("{}-{}-{}", "transfer", "tcc", pl.lit(side)), tcc=tcc, holder=holder, side=pl.lit(side)
        )
        for side, tcc, holder in (("sell", "tcc", "seller"), ("buy", "new_tcc", "buyer"))
    )
