"""Which method derives which quantity of which model."""

from collections.abc import Callable
from functools import lru_cache

import sympy as sp

from symq.errors import NoMethodError
from symq.models.model import Model
from symq.models.quantities import markov_chain
from symq.models.queue import Queue
from symq.notation.atoms import Quantity
from symq.solve.balance import Balance
from symq.solve.birth_death import BirthDeath
from symq.solve.embedded_chain import EmbeddedChain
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
    methods: list[Callable[..., Solution]]
    if (chain := markov_chain(model)) is None:
        assert isinstance(model, Queue)
        methods = [EmbeddedChain] if model.renewal and model.room != sp.oo else []
        return [(method, (model,)) for method in methods]
    if chain.levels or chain.sizes:
        methods = [BirthDeath]
    else:
        long = general or chain.variables[0].high > _SHORT_CHAIN
        methods = [BirthDeath, Balance] if long and len(chain.variables) == 1 else [Balance]
    return [(method, (model, chain)) for method in methods]


def solutions(model: Model, general: bool = False) -> list[Solution]:
    """The solutions of the model, best first; `general` prefers one with a formula for every index."""
    attempts = [_attempt(method, *arguments) for method, arguments in _candidates(model, general)]
    if found := [attempt for attempt in attempts if isinstance(attempt, Solution)]:
        return found
    raise NoMethodError(f"no method covers this model; {_NEAREST}")


@lru_cache(maxsize=4096)
def closed_form(model: Model, quantity: Quantity) -> tuple[sp.Expr, Solution]:
    """The quantity, not yet tidy, and the solution that it comes from."""
    general = any(symbol.is_integer for symbol in quantity.free_symbols)
    reason = NoMethodError(f"no method covers this model; {_NEAREST}")
    for method, arguments in _candidates(model, general):
        attempt = _attempt(method, *arguments)
        if isinstance(attempt, NoMethodError):
            reason = NoMethodError(f"no method covers this model: {attempt}; {_NEAREST}")
            continue
        try:
            return attempt.value(quantity), attempt
        except NoMethodError as error:
            reason = error
    raise reason
