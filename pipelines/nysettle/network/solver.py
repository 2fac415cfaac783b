"""A linear programme that grows a row at a time, and whose only result is an optimal one."""

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array

from nysettle.market.errors import NysettleError
from nysettle.network.model import Floats

_IN_CONFLICT = 1e-12


class SolverError(NysettleError):
    """The solver stopped short of an optimal solution."""


class InfeasibleError(SolverError):
    """No solution meets every limit."""


class OutOfTime(SolverError):
    """The time limit passed first."""


class LinearProgramme:
    """Minimises cost. Each solve starts from the last one's basis."""

    def __init__(self, subject: str, if_infeasible: str, *, tiny_factors: bool = False, presolve: bool = False) -> None:
        self._subject, self._if_infeasible = subject, if_infeasible
        self.highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("presolve", "choose" if presolve else "off")
        self.highs.setOptionValue("solver", "simplex")
        if tiny_factors:
            # HiGHS drops those up to 1e-9. On thousands of MW they exceed a flow's tolerance, which a full limit shows.
            self.highs.setOptionValue("small_matrix_value", 1e-12)

    def start(self, costs: Floats, lower: Floats, upper: Floats) -> None:
        """Forget the last programme, and take these columns."""
        self.highs.clearModel()
        self._columns = np.arange(len(costs), dtype=np.int32)
        none = np.zeros(0, np.int32)
        self._check(self.highs.addCols(len(costs), costs, lower, upper, 0, none, none, np.zeros(0)))

    def add_row(self, coefficients: Floats, lower: float, upper: float) -> int:
        """Returns the row's place among the duals."""
        self._check(self.highs.addRow(lower, upper, len(coefficients), self._columns, coefficients))
        return self.highs.getNumRow() - 1

    def add_rows(self, rows: csr_array, lower: Floats, upper: Floats) -> None:
        starts, columns = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32)
        self._check(self.highs.addRows(len(lower), lower, upper, rows.nnz, starts, columns, rows.data))

    def add_columns(self, entries: csc_array) -> NDArray[np.intp]:
        """Free of cost, from zero up, with these entries in the rows so far. Returns their places."""
        first, zeros = self.highs.getNumCol(), np.zeros(entries.shape[1])
        starts, rows = entries.indptr[:-1].astype(np.int32), entries.indices.astype(np.int32)
        self._check(
            self.highs.addCols(len(zeros), zeros, zeros, zeros + np.inf, entries.nnz, starts, rows, entries.data)
        )
        self._columns = np.arange(first + len(zeros), dtype=np.int32)
        return np.arange(first, first + len(zeros))

    def delete_rows(self, places: NDArray[np.intp]) -> None:
        """Later rows move up."""
        self._check(self.highs.deleteRows(len(places), places.astype(np.int32)))

    def set_row_limits(self, first: int, upper: Floats, lower: Floats | None = None) -> None:
        """Gives the rows from `first` on these bounds; by default, no lower ones."""
        rows = np.arange(first, first + len(upper), dtype=np.int32)
        lower = np.full(len(rows), -np.inf) if lower is None else lower
        self._check(self.highs.changeRowsBounds(len(rows), rows, lower, upper))  # type: ignore[attr-defined]

    def set_columns(self, costs: Floats, lower: Floats, upper: Floats, places: NDArray[np.intp] | None = None) -> None:
        """Changes the columns at those places, or else the first ones."""
        columns = self._columns[: len(costs)] if places is None else places.astype(np.int32)
        self._check(self.highs.changeColsCost(len(costs), columns, costs))
        self._check(self.highs.changeColsBounds(len(costs), columns, lower, upper))

    def solve(self, seconds: float = np.inf) -> tuple[Floats, Floats]:
        """The columns' values, and each row's dual: the change in cost when its bound rises by one."""
        # HiGHS counts the time of every solve so far.
        self.highs.setOptionValue("time_limit", self.highs.getRunTime() + max(seconds, 0))
        self.highs.run()
        status = self.highs.getModelStatus()
        if status == highspy.HighsModelStatus.kTimeLimit:
            raise OutOfTime(f"{self._subject} ran out of time.")
        if status == highspy.HighsModelStatus.kInfeasible:
            raise InfeasibleError(f"{self._subject} has no solution. {self._if_infeasible}")
        if status != highspy.HighsModelStatus.kOptimal:
            raise SolverError(
                f"{self._subject} stopped short of optimal: {self.highs.modelStatusToString(status).lower()}. "
                "Look for a very large or very small price, quantity or reactance."
            )
        solution = self.highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)

    def solve_whole(self, whole: int, start: Floats, most_nodes: int) -> tuple[Floats, bool]:
        """With the first columns whole, improving on a feasible `start`. Also says whether that is proven the best."""
        kinds = np.full(whole, highspy.HighsVarType.kInteger)
        self._check(self.highs.changeColsIntegrality(whole, self._columns[:whole], kinds))
        for option, value in (
            ("solver", "choose"),
            ("presolve", "on"),
            ("mip_max_nodes", most_nodes),
            ("mip_rel_gap", 1e-7),
        ):
            self.highs.setOptionValue(option, value)
        self.highs.setSolution(len(start), self._columns, start)
        self.highs.run()
        solution, best = self.highs.getSolution(), self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return (np.array(solution.col_value), best) if solution.value_valid else (start, False)

    def basic_rows(self) -> NDArray[np.bool_]:
        """After a solve, the rows that do not hold the solution."""
        basic = np.asarray(self.highs.getBasicVariables()[1])  # type: ignore[attr-defined]
        return np.isin(np.arange(len(basic)), -1 - basic[basic < 0])

    def conflict(self) -> NDArray[np.bool_]:
        """After an `InfeasibleError`, rows that cannot all be met; or every row, if the solver has no proof."""
        _, proven, ray = self.highs.getDualRay()  # type: ignore[attr-defined]
        return np.abs(ray) > _IN_CONFLICT * np.abs(ray).max() if proven else np.ones(self.highs.getNumRow(), bool)

    def _check(self, status: highspy.HighsStatus) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolverError(f"{self._subject} has a number that the solver cannot take. Look for a very large one.")
