"""Functions of a finite generator, as sums over its eigenvalues: residues of the resolvent."""

from dataclasses import replace
from functools import lru_cache

import sympy as sp

from symq.algebra.cases import indicator
from symq.algebra.nullvector import cleared, null_vector
from symq.algebra.rational import Ratio
from symq.algebra.series import residues
from symq.errors import NoMethodError
from symq.models.chain import Chain
from symq.models.model import Model
from symq.models.queue import Queue
from symq.solve.equations import rate_field, symbolic_graph

R = sp.Dummy("r")
_MOST_STATES = 12


def time_unit(model: Model) -> sp.Expr:
    """Eigenvalues are written r * unit, with the service rate as the unit, so that r is a pure number."""
    return model.service.rate if isinstance(model, Queue) else sp.S.One


@lru_cache(maxsize=64)
def _resolvent(chain: Chain, unit: sp.Expr, start: sp.Integer) -> dict[int, sp.Expr]:
    """Row `start` of unit * (r unit - Q)^-1, by the state that it ends in."""
    field = rate_field(chain).extended(R, unit)
    graph = symbolic_graph(replace(chain, start=(start,)), field)
    size, one = len(graph.states), field.ratio(1)
    if size > _MOST_STATES:
        raise NoMethodError(f"spectral forms are derived for {_MOST_STATES} states at most")
    rows = [{j: sum(out.values(), field.ratio(R * unit))} for j, out in enumerate(graph.moves)]
    for i, out in enumerate(graph.moves):
        for j, rate in out.items():
            rows[j][i] = -rate
    rows[0][size] = -field.ratio(unit)
    *row, scale = null_vector([cleared(row) for row in rows], size + 1, one.num)
    return {state[0]: field.quotient(Ratio(entry, scale)) for state, entry in zip(graph.states, row, strict=True)}


def of_generator(model: Model, chain: Chain, start: sp.Expr, end: sp.Expr, function: sp.Expr) -> sp.Expr:
    """Entry (start, end) of f(Q), where `function` is f at the eigenvalue R * time_unit."""
    if chain.sizes or chain.levels:
        raise NoMethodError("a spectral form needs a finite chain of known size")
    ((_, low, high),) = chain.variables
    if not start.is_Integer:
        states = map(sp.Integer, range(low, high + 1))
        return sp.Add(*(indicator(sp.Eq(start, i)) * of_generator(model, chain, i, end, function) for i in states))
    if not low <= start <= high:
        raise NoMethodError("a transition must start in a state of the chain")
    row = _resolvent(chain, time_unit(model), start)
    ends = [j for j in row if j == end or not end.is_Integer]
    return sp.Add(*(indicator(sp.Eq(end, j)) * residues(row[j], function, R) for j in ends))


def transition(model: Model, chain: Chain, start: sp.Expr, end: sp.Expr, time: sp.Expr) -> sp.Expr:
    return of_generator(model, chain, start, end, sp.exp(R * time_unit(model) * time))
