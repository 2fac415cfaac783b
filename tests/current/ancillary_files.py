"""Writes NYISO's two ancillary price files from a few figures."""

from current.reference_inputs import LOAD_ZONES, PRODUCTS
from support import DAY, spans

ANCILLARY_HEADER = (
    "Time Stamp,Time Zone,Name,PTID,10 Min Spinning Reserve ($/MWHr),10 Min Non-Synchronous Reserve ($/MWHr),"
    "30 Min Operating Reserve ($/MWHr),NYCA Regulation Capacity ($/MWHr)"
)
MOVEMENT_HEADER = f"{ANCILLARY_HEADER},NYCA Regulation Movement ($/MW)"


def ancillary_file(folder, market, settings, day=DAY):
    """Each setting gives some prices by product, or for `movement`, and may hold only in a `zone` or `since` a time.

    A later setting outranks an earlier one, and a price that none gives is 0.
    """
    real_time = market == "RT"
    columns = (*PRODUCTS, "movement") if real_time else PRODUCTS
    assert {name for setting in settings for name in setting} <= {*columns, "zone", "since"}
    rows = [MOVEMENT_HEADER if real_time else ANCILLARY_HEADER]
    for start, end in spans(day, 300 if real_time else 3600):
        for ptid, zone in LOAD_ZONES.items():
            prices = dict.fromkeys(columns, 0)
            for setting in settings:
                if setting.get("zone", zone) == zone and setting.get("since", "") <= f"{start:%H:%M}":
                    prices |= setting
            stamp = f"{end if real_time else start:%m/%d/%Y %H:%M:%S,%Z}"
            rows.append(",".join(map(str, (stamp, zone, ptid, *(prices[column] for column in columns)))))
    path = folder / f"{day.replace('-', '')}{'rtasp' if real_time else 'damasp'}.csv"
    path.write_text("\n".join([*rows, ""]), encoding="utf-8")
    return path
