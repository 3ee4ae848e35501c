"""Which method derives which quantity of which model."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import sympy as sp

from symq.errors import NoMethodError
from symq.models.model import Model
from symq.models.quantities import markov_chain
from symq.models.queue import Queue
from symq.notation.atoms import Quantity
from symq.solve.balance import Balance
from symq.solve.birth_death import BirthDeath
from symq.solve.departures import BoundedDepartures, Departures
from symq.solve.embedded_chain import EmbeddedChain
from symq.solve.kernel_method import KernelMethod
from symq.solve.single_gate import SingleGate
from symq.solve.solution import Solution

# Up to here, polynomials written out are no longer than a closed sum, and have no 0/0 at load 1.
_SHORT_CHAIN = 6
_NEAREST = (
    "the nearest that symq solves are Markov chains with at most one unbounded variable, queues whose laws "
    "are Exp, Erlang or HyperExp, M/G/1, and one renewal stream into a finite queue with exponential service"
)


@lru_cache(maxsize=128)
def _attempt(method: Callable[..., Solution], *arguments: Model) -> Solution | NoMethodError:
    try:
        return method(*arguments)
    except NoMethodError as error:
        return error


def _candidates(model: Model, general: bool) -> list[tuple[Callable[..., Solution], tuple[Model, ...]]]:
    """The methods to try, best first, each with its arguments."""
    found: list[tuple[Callable[..., Solution], tuple[Model, ...]]] = []
    chain, queue = markov_chain(model), model if isinstance(model, Queue) else None
    if queue and queue.is_mg1 and chain is None:
        found.append((Departures if queue.room == sp.oo else BoundedDepartures, (queue,)))
    if queue and queue.renewal and queue.room != sp.oo:
        found.append((EmbeddedChain, (queue,)))
    if chain is None:
        return found
    methods: list[Callable[..., Solution]] = [Balance]
    if chain.levels:
        methods += [KernelMethod, SingleGate]
    if len(chain.variables) == 1 and (general or chain.sizes or chain.variables[0].high > _SHORT_CHAIN):
        methods.insert(0, BirthDeath)
    return [(method, (model, chain)) for method in methods]


def solutions(model: Model, general: bool = False) -> Iterator[Solution]:
    """The model's solutions, best first; `general` prefers one with a formula for every index.

    After the last, NoMethodError says why there are no more.
    """
    causes = []
    for method, arguments in _candidates(model, general):
        attempt = _attempt(method, *arguments)
        if isinstance(attempt, Solution):
            yield attempt
        else:
            causes.append(f": {attempt}")
    raise NoMethodError(f"no method covers this model{''.join(causes[-1:])}; {_NEAREST}")


def solution(model: Model) -> Solution:
    return next(solutions(model))


@lru_cache(maxsize=4096)
def closed_form(model: Model, quantity: Quantity) -> tuple[sp.Expr, Solution]:
    """The quantity, not yet tidy, and the solution that it comes from."""
    failures = []
    try:
        for found in solutions(model, any(symbol.is_integer for symbol in quantity.free_symbols)):
            try:
                return found.value(quantity), found
            except NoMethodError as error:
                failures.append(error)
    except NoMethodError as error:
        failures.append(error)
    raise failures[0]
