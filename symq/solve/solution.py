"""What every method delivers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symq.algebra.points import holds, spread_points
from symq.algebra.signs import positivity
from symq.algebra.tidy import Tidier
from symq.errors import InputError, NoMethodError, SymqError
from symq.models.model import Model
from symq.models.quantities import Average, definition
from symq.notation.atoms import Quantity
from symq.notation.layout import Formula, plain

Equation = tuple[sp.Expr, sp.Expr, tuple[sp.Basic, ...]]
"""Two sides, and the range of the indices for which they are equal."""


class UnstableError(InputError):
    """The queue grows without bound."""

    def __str__(self) -> str:
        return f"the queue is unstable: {self.args[0]}"


class ProofError(SymqError):
    """A derived solution does not satisfy the model's equations: a bug in symq."""


@dataclass(frozen=True)
class Step:
    """A step of a derivation. Backticks in the text hold mathematics."""

    text: str
    formulas: tuple[Formula, ...] = ()


class Solution(ABC):
    method: str
    model: Model
    stability: tuple[sp.Basic, ...] = ()
    assumptions: tuple[sp.Basic, ...] = ()
    """Other conditions that the derivation needs, such as a rate's being positive in every state."""
    argument: str | None = None
    """Why the solution is the model's one stationary law; None if that is not proved."""

    stability_argument = ""

    @abstractmethod
    def average(self, kind: str, function: sp.Expr) -> sp.Expr: ...

    @abstractmethod
    def steps(self) -> list[Step]: ...

    @cached_property
    def tidy(self) -> Tidier:
        return tidier(self.model, (*self.stability, *self.assumptions))

    def equations(self) -> list[Equation]:
        """The equations of a model that is no Markov chain."""
        raise NoMethodError("symq writes no equations for this model")

    def special(self, quantity: Quantity) -> sp.Expr:
        """A quantity that is no average."""
        raise NoMethodError(f"no method gives {plain(quantity)} in closed form for this model")

    def value(self, quantity: Quantity) -> sp.Expr:
        """The closed form, right for every value of the indices, but not yet tidy."""
        meaning = definition(self.model, quantity)
        forms = {atom: self.average(atom.name, atom.arguments[0]) for atom in meaning.atoms(Average)}
        return meaning.xreplace(forms | {atom: self.special(atom) for atom in meaning.atoms(Quantity)})


def require_stable(up: sp.Expr, down: sp.Expr) -> tuple[sp.Basic, ...]:
    """The condition that the mean rate of going up, at high levels, is below that of going down."""
    condition = positivity(down - up)
    if condition == sp.false:
        raise UnstableError(
            f"at high levels it must rise more slowly than it falls, but the rates are {plain(up)} and {plain(down)}"
        )
    return () if condition == sp.true else (condition,)


def tidier(model: Model, conditions: Sequence[sp.Basic] = ()) -> Tidier:
    """A tidier that turns differences to be positive in light traffic, where authors think of them."""
    symbols, conditions = list(model.parameters.values()), (*model.conditions, *conditions)
    own = [condition for condition in conditions if condition.free_symbols <= set(symbols)]
    point = next(spread_points(symbols, own, "reference", 2), {})
    light = {s: v / 50 if s.name.startswith(("lambda", "rho")) else v for s, v in point.items()}
    return Tidier(conditions, light if point and holds(own, light) else point)
