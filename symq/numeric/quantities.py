"""The numeric value of any quantity of a model, at given values of its parameters."""

from collections.abc import Mapping
from functools import lru_cache

import sympy as sp
from flint import fmpq

from symq import limits
from symq.algebra.evaluate import Evaluator, Number, rational
from symq.algebra.unknown import Unknown
from symq.errors import NoMethodError
from symq.models.model import Model
from symq.models.quantities import Average, definition, markov_chain
from symq.models.queue import Queue
from symq.notation.atoms import Quantity
from symq.numeric.backends import Backend, ChainBackend, RenewalBackend, SingleServerBackend


def backend_for(model: Model, digits: int, most: int) -> Backend:
    if (chain := markov_chain(model)) is not None:
        return ChainBackend(chain, digits, most)
    assert isinstance(model, Queue)
    if model.renewal and model.room != sp.oo:
        return RenewalBackend(model, digits, most)
    if model.is_mg1:
        return SingleServerBackend(model, digits, most)
    raise NoMethodError("the numeric backend does not cover this model")


class Numbers:
    """The quantities of a model that has no symbols left. `most` bounds the states of a truncation."""

    def __init__(self, model: Model, digits: int, most: int = limits.STATES) -> None:
        self.model, self.digits = model, digits
        self.backend = backend_for(model, digits, most)
        self._known: dict[Unknown, Number] = {}

    def evaluator(self, values: Mapping[sp.Symbol, Number]) -> Evaluator:
        """An evaluator for formulas in this model's quantities."""
        return Evaluator(self.digits, values, self._unknown)

    def _unknown(self, atom: Unknown, evaluate: Evaluator) -> Number:
        if isinstance(atom, Average):
            if atom not in self._known:
                self._known[atom] = self.backend.average(atom.name, atom.arguments[0])
            return self._known[atom]
        if not isinstance(atom, Quantity):
            raise NoMethodError(f"{atom} has no value")
        arguments = [evaluate(argument) for argument in atom.arguments]
        if not all(isinstance(argument, fmpq) for argument in arguments):
            if definition(self.model, atom) == atom:
                return self.backend.special(atom.name, arguments)
            if any(not isinstance(argument, fmpq) and argument.imag for argument in arguments):
                raise NoMethodError("the numeric backend takes real arguments only")
        concrete = Quantity(atom.name, *map(_as_sympy, arguments))
        if concrete not in self._known:
            meaning = definition(self.model, concrete)
            is_basic = meaning == concrete
            self._known[concrete] = (
                self.backend.special(atom.name, arguments) if is_basic else self.evaluator({})(meaning)
            )
        return self._known[concrete]


def _as_sympy(number: Number) -> sp.Rational:
    if isinstance(number, fmpq):
        return rational(number)
    return sp.Integer(int(number.man)) * sp.Integer(2) ** int(number.exp) * (-1 if number < 0 else 1)


numbers = lru_cache(maxsize=256)(Numbers)
