"""What the ISO posts for all to see (Attachment M 9.2, 9.8; Rules 7.1), and sends to each party (Rules 9.5, 9.6)."""

import hashlib
import hmac
from collections import Counter

import polars as pl

from nysettle.auction.page import Named
from nysettle.auction.result_files import Tables, file_name
from nysettle.auction.settings import Settings
from nysettle.documents.output import file_stem
from nysettle.tariff.closing import UNALLOCATED
from nysettle_schemas import auction_results as models
from nysettle_schemas.base import Table

_OWN: dict[type[Table], str] = {
    models.Notices: "participant",
    models.LosingBids: "bidder",
    models.Rejected: "participant",
}
NOTICE_PATTERNS = [f"notices/*/{file_name(model)}" for model in _OWN]


def party_files(tables: Tables) -> dict[str, pl.DataFrame]:
    """A folder for each party, with its own rows alone. One that won nothing gets an empty notice."""
    own = {model: tables[model].partition_by(column, as_dict=True) for model, column in _OWN.items() if model in tables}
    parties = sorted({str(party) for rows in own.values() for (party,) in rows} - {UNALLOCATED})
    alike, files = Counter(party.casefold() for party in parties), {}
    for party in parties:
        # Some disks take names that differ only in case for one. A name that must change gets a digest.
        folder = f"notices/{file_stem(party + '.' * (alike[party.casefold()] > 1))}"
        files[f"{folder}/{file_name(models.Notices)}"] = tables[models.Notices].clear()
        files |= {f"{folder}/{file_name(model)}": rows[party,] for model, rows in own.items() if (party,) in rows}
    return files


def posted_files(settings: Settings, tables: Tables) -> tuple[Named, pl.DataFrame]:
    """The public tables by file name; and the bids, whose prices stay secret for six months."""
    awards, sales = tables[models.Awards].rename({"bidder": "participant"}), tables[models.Sales]
    lost = tables[models.LosingBids].filter(awarded_mw=0).rename({"bidder": "participant", "mw": "bid_mw"})
    bids = pl.concat(rows.select(list(models.PostedBids.dtypes())) for rows in (awards, lost)).sort(pl.all())
    masks = _masks(settings.mask_key, {*bids["participant"], *sales["seller"]}, bids)
    masked = pl.col("participant").replace_strict(masks, return_dtype=pl.String)
    public: Named = {}
    for model, rows in ((models.Awards, awards), (models.Sales, sales.rename({"seller": "participant"}))):
        rows = rows.select(list(models.PostedTrades.dtypes()))
        # The order of the rows would give the names' own away.
        rows = (rows if settings.rules.name_winners else rows.with_columns(masked)).sort(pl.all())
        public[file_name(model)] = models.PostedTrades, rows
    for each in (models.NodalPrices, models.BindingConstraints, models.Capabilities):
        public[file_name(each)] = each, tables[each]
    return public, bids.with_columns(masked).sort(pl.all())


def _masks(key: str | None, names: set[str], bids: pl.DataFrame) -> dict[str, str]:
    """Under one key a name has one mask in every auction. With none, the sealed bids themselves shuffle the names."""
    secret = key.encode() if key else hashlib.sha256(bids.write_csv().encode()).digest()
    digests = {name: hmac.new(secret, name.encode(), "sha256").hexdigest() for name in names}
    if key:
        return {name: f"masked-{digest[:12]}" for name, digest in digests.items()}
    return {name: f"masked-{place}" for place, name in enumerate(sorted(names, key=digests.__getitem__), start=1)}
