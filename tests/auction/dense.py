"""The auction as one dense programme on PYPOWER's matrices, each state solved afresh. It shares no code with ours."""

import csv
import re

import numpy as np
from pypower.api import makeBdc
from scipy.optimize import linprog


def _rows(path):
    return list(csv.DictReader(path.open())) if path.exists() else []


class Dense:
    """A vector has the injections by bus, each regulator's degrees and each DC line's MW. `rows @ it <= limits`."""

    def __init__(self, folder, contingencies=True):
        found = dict(re.findall(r"mpc\.(bus|branch) = \[\n(.*?)\];", (folder / "case.m").read_text(), re.DOTALL))
        bus, branch = (np.loadtxt(found[name].replace(";", "").splitlines(), ndmin=2) for name in ("bus", "branch"))
        self.index = {int(number): place for place, number in enumerate(bus[:, 0])}
        pairs = [tuple(map(int, ends)) for ends in branch[:, :2]]
        bus[:, 0], branch[:, :2] = range(len(bus)), np.vectorize(self.index.get)(pairs)
        self.bus, self.branch, self.points = bus, branch, _rows(folder / "points.csv")
        self.regulators, self.lines = _rows(folder / "regulators.csv"), _rows(folder / "dc_lines.csv")

        def place(row):
            ends = int(row["from_bus"]), int(row["to_bus"])
            own = [n for n, pair in enumerate(pairs) if pair == ends]
            return (own or [n for n, pair in enumerate(pairs) if pair == ends[::-1]])[
                int(row.get("circuit") or 1) - 1
            ], 1 if own else -1

        self.regulated = [place(row)[0] for row in self.regulators]
        base = self._flows()
        limits = [(flow, mw, mw) for flow, mw in zip(base, branch[:, 5], strict=True) if mw]
        if contingencies:
            emergency = np.where(branch[:, 7] > 0, branch[:, 7], branch[:, 5])
            states = [
                *(self._flows(lost=n) for n in range(len(branch))),
                *(self._flows(tripped=n) for n in range(len(self.lines))),
            ]
            limits += [
                (flow, mw, mw)
                for each in states
                if each is not None
                for flow, mw in zip(each, emergency, strict=True)
                if mw
            ]
        members = _rows(folder / "interfaces.csv")
        for name, last in {row["interface"]: row for row in members}.items():
            flow = sum(base[n] * sign for n, sign in (place(row) for row in members if row["interface"] == name))
            limits.append((flow, float(last["limit_mw"]), float(last["reverse_limit_mw"] or 1e9)))
        for n, row in zip(self.regulated, self.regulators, strict=True):
            if row["scheduled_mw"]:
                limits.append((base[n], float(row["scheduled_mw"]), -float(row["scheduled_mw"])))
        self.rows = np.array([sign * flow for flow, *_ in limits for sign in (1, -1)])
        self.limits = np.array([mw for _, *both in limits for mw in both])
        self.bounds = [(float(row["min_degrees"]), float(row["max_degrees"])) for row in self.regulators]
        self.bounds += [(float(row["min_mw"]), float(row["max_mw"])) for row in self.lines]
        self.parallel = self.injections(_rows(folder / "parallel_flows.csv"))

    def _flows(self, lost=None, tripped=None):
        branch = self.branch.copy()
        if lost is not None:
            branch[lost, 10] = 0
        admittance, by_angle, _, _ = makeBdc(100, self.bus, branch)
        admittance = admittance.toarray()[1:, 1:]
        if np.linalg.cond(admittance, 1) > 1e12:
            return None
        factors = np.pad(by_angle.toarray()[:, 1:] @ np.linalg.inv(admittance), ((0, 0), (1, 0)))
        columns = [factors]
        for n in self.regulated:
            shifted = branch.copy()
            shifted[n, 9] = 1
            _, _, at_buses, on_branches = makeBdc(100, self.bus, shifted)
            columns.append(100 * (on_branches - factors @ at_buses))
        for n, row in enumerate(self.lines):
            start, end = (self.index[int(row[name])] for name in ("from_bus", "to_bus"))
            columns.append((factors[:, end] - factors[:, start]) * (n != tripped))
        return np.column_stack(columns)

    def injections(self, rows):
        mw = np.zeros(len(self.index))
        for row in rows:
            for end, sign in (("poi", 1), ("pow", -1)):
                own = [(p["bus"], p["weight"]) for p in self.points if p["ptid"] == str(row[end])] or [(row[end], 1)]
                for bus, weight in own:
                    mw[self.index[int(bus)]] += sign * float(row["mw"]) * float(weight)
        return mw

    def _split(self, rights):
        by_bus, by_control = np.hsplit(self.rows, [len(self.index)])
        return by_bus, by_control, self.limits - by_bus @ (self.injections(rights) + self.parallel)

    def best(self, bids, rights=()):
        """The greatest value of the bids, or None if nothing is feasible."""
        by_bus, by_control, room = self._split(rights)
        paths = by_bus @ np.column_stack([self.injections([bid | {"mw": 1}]) for bid in bids])
        costs = [-float(bid["price"]) for bid in bids] + [0] * len(self.bounds)
        bounds = [(0, float(bid["mw"])) for bid in bids] + self.bounds
        solved = linprog(costs, np.hstack([paths, by_control]), room, bounds=bounds)
        return -solved.fun if solved.success else None

    def overload(self, rights, settings=None):
        """The worst overload with these settings, or with the best ones."""
        _, by_control, room = self._split(rights)
        if settings is not None:
            assert all(
                low - 1e-4 <= value <= high + 1e-4 for value, (low, high) in zip(settings, self.bounds, strict=True)
            )
            return (by_control @ settings - room).max()
        rows = np.column_stack([by_control, -np.ones(len(room))])
        return linprog([0] * len(self.bounds) + [1], rows, room, bounds=[*self.bounds, (0, None)]).fun
