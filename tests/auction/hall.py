"""An auction's folder, written from a few lines and run through the real command line."""

import json
import re
from decimal import Decimal
from pathlib import Path

import numpy as np
from pypower.api import makeBdc

from support import nysettle, read_csv

TARIFF_AUCTION = Path(__file__).parents[1] / "cases" / "tariff-auction"
BIDS = "round,bidder,poi,pow,mw,price"
OFFERS = "round,seller,poi,pow,mw,tcc,min_price"
TCCS = "tcc,holder,poi,pow,mw,start_date,end_date,hours,type"
SUMMER, WINTER, YEAR = "2025-05-01,2025-10-31", "2025-11-01,2026-04-30", "2025-05-01,2026-04-30"
JULY = {"start_date": "2025-07-01", "end_date": "2025-07-31"}
LINE = [(1, 2, 100)]
# Equal lines: of a transfer, two thirds take the direct line and one third goes round.
TRIANGLE = [(1, 2, 0), (2, 3, 0), (1, 3, 80)]


def rounds(*listed):
    """Each is a name, then TOML's lines."""
    return "".join(f"\n[[rounds]]\nname = {json.dumps(name)}\n" + "\n".join(keys) + "\n" for name, *keys in listed)


ONE_ROUND = rounds(("1", "stage = 1", "share = 1"))
TWO_HALVES = rounds(("a", "share = 0.5"), ("b", "share = 0.5"))
WITH_RESALE = rounds(("1",), ("2", "stage = 2"))


def outage(branch, dates=SUMMER):
    start, end = dates.split(",")
    return f'[[outages]]\nbranch = "{branch}"\nstart_date = {start}\nend_date = {end}\n'


def case_text(branches):
    """A branch is its ends and RATE_A, and perhaps RATE_C and its reactance."""
    buses = sorted({bus for branch in branches for bus in branch[:2]})
    lines = ["mpc.version = '2';", "mpc.baseMVA = 100;", "mpc.bus = ["]
    lines += [f"{bus} {3 if bus == buses[0] else 1} 0 0 0 0 1 1 0 345 1 1.1 0.9;" for bus in buses]
    lines += ["];", "mpc.branch = ["]
    for start, end, rating, *rest in branches:
        emergency, reactance = [*rest, *(0, 0.1)[len(rest) :]]
        lines.append(f"{start} {end} 0 {reactance} 0 {rating} 0 {emergency} 0 0 1 -360 360;")
    return "\n".join([*lines, "];", ""])


class Hall:
    def __init__(self, root):
        self.folder, self.out = root / "auction", root / "out"
        self.folder.mkdir(parents=True)
        self.set_up()

    def set_up(self, branches=LINE, toml=ONE_ROUND, **keys):
        """`keys` are top-level settings, as TOML writes them."""
        (self.folder / "case.m").write_text(case_text(branches))
        settings = {"name": '"t"', "network": '"case.m"', "contingencies": '"none"'}
        settings |= {"start_date": "2025-05-01", "end_date": "2025-10-31"} | keys
        (self.folder / "auction.toml").write_text("".join(f"{k} = {v}\n" for k, v in settings.items()) + toml)
        return self

    def write(self, name, *lines):
        (self.folder / f"{name}.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return self

    def bids(self, *lines, more=""):
        return self.write("bids", BIDS + more, *lines)

    def offers(self, *lines, more=""):
        return self.write("offers", OFFERS + more, *lines)

    def tccs(self, *lines):
        return self.write("tccs", TCCS, *lines)

    def clear(self):
        self.ran = nysettle("auction", "clear", self.folder, "--out", self.out)
        assert self.ran.status == 0, self.ran.err
        return self

    def refusal(self):
        ran = nysettle("auction", "clear", self.folder, "--out", self.out)
        assert ran.status == 1, ran.out + ran.err
        assert not self.out.exists()
        return ran.err

    def check(self, *files):
        """Each overload, as its constraint and MW."""
        ran = nysettle("auction", "check", self.folder, *files, "--format", "csv")
        assert ran.status == bool(ran.rows()), ran.err
        return [f"{row['constraint']} {float(row['excess_mw']):g}" for row in ran.rows()]

    def validate(self):
        """The rule that each rejected row broke, by its row."""
        ran = nysettle("auction", "validate", self.folder, "--format", "csv")
        found = {int(row["row"]): row["rule"] for row in ran.rows()}
        assert ran.status == bool(set(found.values()) - {"superseded"}), ran.err
        return found

    def rows(self, name):
        return read_csv(self.out / f"{name}.csv")

    def table(self, name, columns):
        """The rows as text, with only these columns."""
        return [" ".join(row[column] for column in columns.split()).strip() for row in self.rows(name)]

    def awards(self):
        return self.table("awards", "round bidder mw price")

    def sales(self):
        return self.table("sales", "round seller mw price total_usd")

    def total(self, name):
        return sum(Decimal(row["total_usd"]) for row in self.rows(name))


class Independent:
    """PYPOWER's DC power flow, solved afresh without each branch. It shares no code with ours."""

    def __init__(self, path):
        found = dict(re.findall(r"mpc\.(bus|branch) = \[\n(.*?)\];", path.read_text(), re.DOTALL))
        bus, branch = (
            np.loadtxt(found[name].replace(";", "").splitlines(), comments="%", ndmin=2) for name in ("bus", "branch")
        )
        self.index = {int(number): place for place, number in enumerate(bus[:, 0])}
        bus[:, 0], branch[:, :2] = range(len(bus)), np.vectorize(self.index.get)(branch[:, :2].astype(int))
        self.states = []
        for lost in [None, *range(len(branch))]:
            left = branch.copy()
            if lost is not None:
                left[lost, 10] = 0
            admittance, by_angle, _, _ = makeBdc(100, bus, left)
            admittance = admittance.toarray()[1:, 1:]
            if np.linalg.cond(admittance, 1) < 1e12:
                limit = branch[:, 5] if lost is None else np.where(branch[:, 7] > 0, branch[:, 7], branch[:, 5])
                factors = by_angle.toarray()[:, 1:] @ np.linalg.inv(admittance)
                self.states.append((np.pad(factors, ((0, 0), (1, 0))), np.where(limit > 0, limit, np.inf)))

    def injections(self, rows):
        mw = np.zeros(len(self.index))
        for row in rows:
            mw[self.index[int(row["poi"])]] += float(row["mw"])
            mw[self.index[int(row["pow"])]] -= float(row["mw"])
        return mw

    def worst_overload(self, rows):
        injections = self.injections(rows)
        return max((abs(factors @ injections) - limit).max() for factors, limit in self.states)
