"""A mixed-integer program as arrays, which any solver can load."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from trackalloc.graphs.network import Floats, Ints, Plan, offsets


class Matrix(NamedTuple):
    """A mixed-integer program that maximises `objective`, with each column between 0 and its `upper`.

    The first `binaries` columns are integer. Row i has the entries `start[i]:start[i + 1]`. The blocks name
    consecutive ranges of columns and of rows, each with its length.
    """

    alpha: float
    profit: Floats
    robustness: Floats
    upper: Floats
    binaries: int
    row_lower: Floats
    row_upper: Floats
    start: Ints
    column: Ints
    coefficient: Floats
    column_blocks: tuple[tuple[str, int], ...]
    row_blocks: tuple[tuple[str, int], ...]

    @property
    def objective(self) -> Floats:
        """The coefficient of each column in alpha x profit + (1 - alpha) x robustness.

        Paper: ACP (i)
        Paper: ACP (i')
        """
        return self.alpha * self.profit + (1 - self.alpha) * self.robustness

    def without(self, chosen: Plan) -> "Matrix":
        """Adds a no-good cut, which excludes the solution in which exactly these binaries are 1."""
        signs = np.ones(self.binaries)
        signs[chosen] = -1
        return self._replace(
            row_lower=np.append(self.row_lower, 1 - len(chosen)),
            row_upper=np.append(self.row_upper, np.inf),
            start=np.append(self.start, self.start[-1] + self.binaries),
            column=np.append(self.column, np.arange(self.binaries)),
            coefficient=np.append(self.coefficient, signs),
            row_blocks=(*self.row_blocks, (f"other{len(self.row_blocks)}", 1)),
        )


class MatrixBuilder:
    """Collects the named blocks of columns and rows of a `Matrix`. Each name may be used once."""

    def __init__(self) -> None:
        self._columns: dict[str, Floats] = {}
        self._rows: dict[str, Floats] = {}
        self._entries: list[list[np.ndarray]] = []

    def columns(
        self, name: str, count: int, profit: ArrayLike = 0, robustness: ArrayLike = 0, upper: ArrayLike = 1
    ) -> Ints:
        """Adds a block of non-negative columns, and returns their numbers.

        Paper: ACP (vii)
        """
        return _add_block(self._columns, name, count, profit, robustness, upper)

    def rows(self, name: str, count: int, lower: ArrayLike = 0, upper: ArrayLike = 0) -> Ints:
        """Adds a block of rows, and returns their numbers. By default a row must equal 0."""
        return _add_block(self._rows, name, count, lower, upper)

    def put(self, rows: ArrayLike, columns: ArrayLike, coefficient: ArrayLike) -> None:
        """Sets the coefficients of these columns in these rows."""
        self._entries.append(list(np.broadcast_arrays(rows, columns, np.asarray(coefficient, np.float64))))

    def arcs(self, name: str, tails: Ints | None, heads: Ints | None, robustness: ArrayLike = 0) -> Ints:
        """Adds columns that carry flow between rows. Each row sums the flow that leaves less what enters."""
        ends = [(rows, sign) for rows, sign in ((tails, 1), (heads, -1)) if rows is not None]
        columns = self.columns(name, len(ends[0][0]), robustness=robustness)
        for rows, sign in ends:
            self.put(rows, columns, sign)
        return columns

    def objectives(self) -> Floats:
        """Returns the profit and the robustness of each column so far."""
        return np.hstack([block[:2] for block in self._columns.values()])

    def finish(self, alpha: float, binaries: int) -> Matrix:
        """Returns the matrix, in which the first `binaries` columns are integer."""
        profit, robustness, upper = np.hstack(list(self._columns.values()))
        row_lower, row_upper = np.hstack(list(self._rows.values()))
        row, column, coefficient = map(np.concatenate, zip(*self._entries, strict=True))
        order = np.argsort(row, kind="stable")
        start = offsets(np.bincount(row, minlength=len(row_lower)))
        rows = row_lower, row_upper, start, column[order], coefficient[order]
        blocks = _lengths(self._columns), _lengths(self._rows)
        return Matrix(alpha, profit, robustness, upper, binaries, *rows, *blocks)


def _lengths(blocks: dict[str, Floats]) -> tuple[tuple[str, int], ...]:
    return tuple((name, block.shape[1]) for name, block in blocks.items())


def _add_block(blocks: dict[str, Floats], name: str, count: int, *fields: ArrayLike) -> Ints:
    first = sum(block.shape[1] for block in blocks.values())
    blocks[name] = np.array([np.broadcast_to(field, count) for field in fields], np.float64)
    return np.arange(first, first + count)
