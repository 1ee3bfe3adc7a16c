"""Linear and integer programmes on HiGHS, built a batch of columns at a time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import csc_array, csr_array

from roundsman.basics.progress import Progress

SHORTEST_RUN_S = 0.05


class Relaxed(NamedTuple):
    cost: float
    amount: np.ndarray
    price: np.ndarray  # of each row


class Whole(NamedTuple):
    amount: np.ndarray | None  # None if no solution was found
    bound: float
    cost: float


class Programme:
    """Minimises the cost of non-negative columns whose rows lie between `lower` and `upper`."""

    def __init__(self, lower: np.ndarray, upper: np.ndarray):
        self._highs = highspy.Highs()
        self._set(output_flag=False, parallel="off")
        nothing = np.empty(0, np.int32)
        self._highs.addRows(len(lower), lower.astype(float), upper.astype(float), 0, nothing, nothing, np.empty(0))

    def __len__(self) -> int:
        return self._highs.getNumCol()

    def add(self, cost: np.ndarray, matrix: csc_array, most: np.ndarray | float = np.inf) -> None:
        count, starts, rows = len(cost), matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        upper, values = np.full(count, most, float), matrix.data.astype(float)
        self._highs.addCols(count, cost.astype(float), np.zeros(count), upper, len(rows), starts, rows, values)

    def drop(self, columns: np.ndarray) -> None:
        self._highs.deleteCols(len(columns), columns.astype(np.int32))

    def limit(self, columns: np.ndarray, most: float) -> None:
        count = len(columns)
        self._highs.changeColsBounds(count, columns.astype(np.int32), np.zeros(count), np.full(count, most, float))

    def cut(self, matrix: csr_array, upper: np.ndarray) -> None:
        """Further rows, which have no lower limit."""
        starts, columns = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        lower = np.full(len(upper), -np.inf)
        self._highs.addRows(len(upper), lower, upper.astype(float), len(columns), starts, columns, matrix.data)

    def relax(self, progress: Progress, *, interior: bool = False) -> Relaxed | None:
        """The optimum in fractions; None if there is none, or time ran out.

        The prices of an `interior` one are far steadier than a vertex's where the programme is degenerate.
        """
        if interior:
            self._set(solver="ipm", run_crossover="off", presolve="off")
        self._set(time_limit=self._highs.getRunTime() + max(progress.seconds_left, SHORTEST_RUN_S))
        progress.wait_for(self._highs.run)
        solution, status = self._highs.getSolution(), self._highs.getModelStatus()
        # Without crossover, HiGHS calls an interior solution that just misses its tolerances "unknown".
        if status not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kUnknown):
            return None
        if not solution.dual_valid:
            return None
        return Relaxed(self._highs.getObjectiveValue(), np.array(solution.col_value), np.array(solution.row_dual))

    def solve(
        self,
        progress: Progress,
        *,
        whole: np.ndarray | None = None,
        start: np.ndarray | None = None,
        gap: float = 0.0,
        most_nodes: int = 10_000,
        **options: Any,
    ) -> Whole:
        """The best solution found with the columns `whole` (by default all) in whole numbers."""
        highs, columns = self._highs, (np.arange(len(self)) if whole is None else whole).astype(np.int32)
        highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))
        limit = max(progress.seconds_left, SHORTEST_RUN_S)
        self._set(
            time_limit=limit, mip_rel_gap=gap, mip_max_nodes=most_nodes, solver="choose", presolve="choose", **options
        )
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start.astype(float))
        highs.HandleUserInterrupt = True
        try:
            progress.wait_for(highs.run)
        except BaseException:
            highs.cancelSolve()
            raise
        solution = highs.getSolution()
        is_found = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        amount, cost = (np.array(solution.col_value), highs.getObjectiveValue()) if is_found else (None, np.inf)
        return Whole(amount, highs.getInfo().mip_dual_bound, cost)

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)


class Model:
    """A programme put together from blocks of rows, columns and entries. Arguments are broadcast against each other."""

    def __init__(self) -> None:
        self._rows, self._columns, self._entries = [np.empty((2, 0))], [np.empty((2, 0))], [np.empty((3, 0))]
        self._height = self._width = 0

    def rows(self, lower: Any, upper: Any) -> np.ndarray:
        """Returns their numbers, as does `columns`."""
        self._rows.append(block := _block(lower, upper))
        self._height += block.shape[1]
        return np.arange(self._height - block.shape[1], self._height)

    def columns(self, cost: np.ndarray, most: Any = np.inf) -> np.ndarray:
        self._columns.append(_block(cost, most))
        self._width += len(cost)
        return np.arange(self._width - len(cost), self._width)

    def enter(self, rows: Any, columns: Any, values: Any) -> None:
        self._entries.append(_block(rows, columns, values))

    def programme(self) -> Programme:
        (row, column, value), (cost, most) = np.hstack(self._entries), np.hstack(self._columns)
        programme = Programme(*np.hstack(self._rows))
        programme.add(
            cost, csc_array((value, (row.astype(int), column.astype(int))), (self._height, self._width)), most
        )
        return programme


def _block(*parts: Any) -> np.ndarray:
    return np.array([part.ravel() for part in np.broadcast_arrays(*parts)], float)


def columns_of(rows: Sequence[Any], height: int) -> csc_array:
    """A matrix with a column for each list of rows, counting how often each is named."""
    starts = np.r_[0, np.cumsum([len(one) for one in rows], dtype=np.int64)]
    listed = np.concatenate([np.empty(0, np.int64), *rows]).astype(np.int64)
    matrix = csc_array((np.ones(len(listed)), listed, starts), shape=(height, len(rows)))
    matrix.sum_duplicates()
    return matrix
