"""The null vector of a sparse matrix of polynomials, by fraction-free elimination."""

from collections.abc import Iterable, Mapping, Sequence

from symq.algebra.rational import Polynomial, Ratio

Row = dict[int, Polynomial]


class RankError(ArithmeticError):
    """The null space is not a line."""


def cleared(row: Mapping[int, Ratio]) -> Row:
    """The row times the least common multiple of its denominators."""
    entries = {column: entry for column, entry in row.items() if entry}
    scale = None
    for entry in entries.values():
        scale = entry.den if scale is None else scale * (entry.den / scale.gcd(entry.den))
    return {column: entry.num * (scale / entry.den) for column, entry in entries.items()}


def content(polynomials: Iterable[Polynomial]) -> Polynomial:
    """The greatest common divisor, from the shortest on, since that often settles it."""
    first, *others = sorted(polynomials, key=len)
    for other in others:
        if first.is_one():
            break
        first = first.gcd(other)
    return first


def _primitive(row: Row) -> Row:
    common = content(row.values())
    return row if common.is_one() else {column: entry / common for column, entry in row.items()}


def null_vector(rows: Sequence[Row], size: int, one: Polynomial) -> list[Polynomial]:
    """The x with sum(row[j] * x[j]) = 0 for every row, without a common factor."""
    active = {number: _primitive(row) for number, row in enumerate(rows) if row}
    pivots: list[tuple[int, Row]] = []
    while active and len(pivots) < size - 1:
        uses: dict[int, int] = {}
        for row in active.values():
            for column in row:
                uses[column] = uses.get(column, 0) + 1
        _, _, number, column = min(
            (len(entry), (len(row) - 1) * (uses[column] - 1), number, column)
            for number, row in active.items()
            for column, entry in row.items()
        )
        pivot_row = active.pop(number)
        pivots.append((column, pivot_row))
        for number, row in list(active.items()):
            if column in row:
                if row := _eliminated(row, pivot_row, column):
                    active[number] = _primitive(row)
                else:
                    del active[number]
    if len(pivots) < size - 1 or active:
        raise RankError
    (free,) = set(range(size)) - {column for column, _ in pivots}
    vector = {free: one}
    for column, row in reversed(pivots):
        total = -sum((entry * vector[j] for j, entry in row.items() if j != column), one * 0)
        common = total.gcd(row[column])
        scale = row[column] / common
        if not scale.is_one():
            vector = {j: entry * scale for j, entry in vector.items()}
        vector[column] = total / common
    return [vector[column] for column in range(size)]


def _eliminated(row: Row, pivot_row: Row, column: int) -> Row:
    common = row[column].gcd(pivot_row[column])
    ours, theirs = pivot_row[column] / common, row[column] / common
    result = {j: entry * ours for j, entry in row.items() if j != column}
    for j, entry in pivot_row.items():
        if j != column:
            result[j] = result[j] - entry * theirs if j in result else -(entry * theirs)
    return {j: entry for j, entry in result.items() if not entry.is_zero()}


def determinant(matrix: Sequence[Sequence[Ratio]]) -> Ratio:
    """For the small matrices of a few phases; up to sign."""
    rows, result = [list(row) for row in matrix], matrix[0][0] * 0 + 1
    while rows:
        if (pivot := next((row for row in rows if row[0]), None)) is None:
            return result * 0
        result *= pivot[0]
        others = [(row, row[0] / pivot[0]) for row in rows if row is not pivot]
        rows = [
            [a - weight * b if weight else a for a, b in zip(row[1:], pivot[1:], strict=True)] for row, weight in others
        ]
    return result
