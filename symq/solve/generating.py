"""Averages from generating functions, for the methods that derive one for each phase."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from symq.algebra.cases import Region, eventually
from symq.algebra.rational import polynomial_coefficients
from symq.algebra.series import Coefficient, taylor
from symq.algebra.sums import pieces
from symq.errors import NoMethodError
from symq.models.chain import Variable
from symq.solve.product_form import LEVEL, picked, summed
from symq.solve.solution import Solution

Z = sp.Symbol("z", positive=True)
Phase = tuple[tuple[sp.Symbol, sp.Integer], ...]
_LONGEST_SERIES = 60


class Generating(Solution):
    level: Variable
    phases: Sequence[Phase]

    @abstractmethod
    def generating_function(self, phase: Phase) -> sp.Expr:
        """The sum over the levels n of P(n, phase) Z^n."""

    def probability(self, phase: Phase, n: sp.Expr) -> sp.Expr:
        if not n.is_Integer or n > _LONGEST_SERIES:
            return Coefficient(sp.Lambda(Z, self.generating_function(phase)), n)
        return self.expansion(phase, sp.S.Zero, int(n))[int(n)]

    @cached_property
    def _expansions(self) -> dict[tuple[Phase, sp.Expr], list[sp.Expr]]:
        return {}

    def expansion(self, phase: Phase, at: sp.Expr, order: int) -> list[sp.Expr]:
        if len(self._expansions.get((phase, at), ())) <= order:
            self._expansions[phase, at] = taylor(self.generating_function(phase), Z, at, order)
        return self._expansions[phase, at]

    def average(self, kind: str, function: sp.Expr) -> sp.Expr:
        return sp.Add(*(self._in_phase(phase, function.xreplace(dict(phase))) for phase in self.phases))

    def _in_phase(self, phase: Phase, function: sp.Expr) -> sp.Expr:
        n = self.level.symbol
        if function == 0:
            return function
        if (at := picked(function, n)) is not None:
            inside = self.level.holds(at)
            value = 0 if inside == sp.false else function.xreplace({n: at}) * self.probability(phase, at)
            return sp.Piecewise((value, inside), (0, True))
        try:
            threshold, tail = eventually(function, n)
        except NoMethodError:  # the threshold is a symbol, as in P(N > k)
            weight = self.probability(phase, LEVEL)
            if weight.has(Coefficient):
                raise
            return summed(function, self.level, weight, Region.of(self.model.conditions) or Region())
        # Past the threshold the function is a sum of terms n^j x^n, whose means are derivatives at x.
        total = sp.S.Zero
        for polynomial, core in pieces(tail, n):
            x, exponent = (sp.S.One, n) if core == 1 else core.as_base_exp()
            x, coefficients = x ** (exponent / n), polynomial_coefficients(polynomial, n)
            if x.has(n) or coefficients is None:
                raise NoMethodError("the quantity is no polynomial or power of the level")
            series = self.expansion(phase, x, max(len(coefficients) - 1, 0))
            for j, c in enumerate(coefficients):
                total += c * sum(stirling(j, i) * x**i * sp.factorial(i) * series[i] for i in range(j + 1))
        for k in map(sp.Integer, range(threshold - 1, -1, -1)):
            if (excess := (function - tail).xreplace({n: k})) != 0:
                total += excess * self.probability(phase, k)
        return total
