"""Adaptive quadrature that says when it has not converged."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise
from typing import Any

from mpmath.calculus.quadrature import GaussLegendre

from symq.errors import NoMethodError

DIGITS = 15
_MOST_PANELS = 300
_ORDER = 32


@cache
def _clenshaw_curtis(ctx: Any) -> list[tuple[Any, Any]]:
    nodes = []
    for k in range(_ORDER + 1):
        angle = ctx.pi * k / _ORDER
        series = ctx.fsum(
            (1 if 2 * j == _ORDER else 2) * ctx.cos(2 * j * angle) / (4 * j * j - 1) for j in range(1, _ORDER // 2 + 1)
        )
        # Just inside the ends, where the integrand may jump or be undefined.
        nodes.append((ctx.cos(angle) * (1 - 1000 * ctx.eps), (1 if k in (0, _ORDER) else 2) * (1 - series) / _ORDER))
    return nodes


@cache
def _gauss_legendre(ctx: Any) -> list[tuple[Any, Any]]:
    return list(GaussLegendre(ctx).get_nodes(-1, 1, 4, ctx.prec))


def integrate(ctx: Any, integrand: Callable[[Any], Any], low: Any, high: Any | None, breaks: Sequence[Any]) -> Any:
    """The integral to DIGITS digits; `high` is None for infinity, and `breaks` are the known jumps and kinks.

    Each panel is taken by two rules. One of them reaches the panel's ends, so that a jump that nobody
    announced cannot hide outside the nodes of both, and bisection closes in on it.
    """
    budget = iter(range(_MOST_PANELS))

    def panel(a: Any, b: Any, scale: Any) -> Any:
        first, second = (
            (b - a) / 2 * ctx.fsum(weight * integrand((a + b) / 2 + (b - a) / 2 * x) for x, weight in rule(ctx))
            for rule in (_gauss_legendre, _clenshaw_curtis)
        )
        scale = max(abs(first), scale)
        if abs(first - second) <= scale * 10.0**-DIGITS:
            return first
        if next(budget, None) is None:
            raise NoMethodError("an integral has not converged")
        return panel(a, (a + b) / 2, scale) + panel((a + b) / 2, b, scale)

    if high is not None and high < low:
        return -integrate(ctx, integrand, high, low, breaks)
    cuts = [low, *sorted({x for x in breaks if low < x and (high is None or x < high)}), *[high] * (high is not None)]
    total = ctx.zero
    for a, b in pairwise(cuts):
        total += panel(a, b, abs(total))
    if high is not None:
        return total
    for doubling in range(40):
        piece = panel(cuts[-1] + 2**doubling - 1, cuts[-1] + 2 ** (doubling + 1) - 1, abs(total))
        total += piece
        if abs(piece) <= abs(total) * 10.0**-DIGITS and (total or doubling > 8):
            return total
    raise NoMethodError("an integral to infinity has not converged")
