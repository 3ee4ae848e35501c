"""One question to one model, with the fallbacks that its given values call for."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import sympy as sp

from symq.algebra.evaluate import UndefinedError, value_of
from symq.algebra.unknown import Unknown
from symq.errors import InputError, NoMethodError
from symq.models.model import Model
from symq.models.quantities import markov_chain, observer
from symq.models.queue import Queue
from symq.notation.layout import plain
from symq.solve.methods import solution
from symq.solve.solution import UnstableError
from symq.verify import structure
from symq.verify.derive import derive, read_quantity
from symq.verify.result import VERIFIED, Result, decimal
from symq.verify.setting import Setting, setting

STATEMENTS = ("equations", "stability")


def usual_quantities(model: Model) -> list[str]:
    """What to derive when no quantity is named."""
    view, chain = observer(model), markov_chain(model)
    stability = ["stability"] * any(variable.high == sp.oo for variable in view.variables)
    if isinstance(model, Queue):
        waits, blocks = model.servers not in (sp.oo, model.room), model.capacity == model.room != sp.oo
        return [*stability, "P(0)", "L", *["Lq"] * waits, "W", *["Wq", "P_wait"] * waits, *["P_block"] * blocks]
    assert chain is not None
    with suppress(InputError):
        return list(dict.fromkeys([*stability, *["P(0)", "L"] * (view.size is not None), *view.measures]))
    first = ", ".join(
        f"{symbol}={plain(value)}" for symbol, value in zip(chain.symbols, chain.first_state, strict=True)
    )
    return [*stability, f"P({first})", *view.measures]


def require_known(current: Setting, quantities: Sequence[str]) -> None:
    """Raise now the error of any quantity that cannot be read."""
    for text in quantities:
        if text.strip() not in STATEMENTS:
            read_quantity(current, text)


def out_of_time(name: str, timeout: float | None) -> Result:
    return Result(name, "undecided", reason=f"the time limit of {timeout:g} s ran out")


def stable(model: Model, current: Setting, work: Callable[[], Result]) -> Result:
    """The work's result; if the given values make the queue unstable, an error with the condition that they violate."""
    try:
        return work()
    except UnstableError:
        values, violated = dict(current.pinned), []
        # The general condition is the clearest; a chain with phases has one only at given sizes.
        for sizes in ({}, {symbol: value for symbol, value in values.items() if symbol.is_integer}):
            with suppress(NoMethodError, InputError):
                violated += [c for c in solution(model.substituted(sizes)).stability if c.xreplace(values) == sp.false]
        if not violated:
            raise
        here = " < ".join(plain(side.xreplace(values)) for side in violated[0].args)
        raise UnstableError(f"it needs {plain(violated[0])}, which here is {here}") from None


def answer(
    model: Model, text: str, lets: Sequence[str] = (), at: Mapping[Any, Any] | None = None, *, steps: bool = False
) -> Result:
    current = setting(model, lets, at)
    if text.strip() == "equations":
        return stable(model, current, lambda: structure.equations(current.model))
    if text.strip() == "stability":
        return stable(model, current, lambda: structure.stability(current.model, steps=steps))
    result = stable(model, current, lambda: derive(current, text, steps=steps))
    if result.verdict == "undecided" and result.value and current.pinned:
        return _by_general_formula(result, model, text, lets, current)
    return result


def _by_general_formula(result: Result, model: Model, text: str, lets: Sequence[str], current: Setting) -> Result:
    """At a load too near 1 for the numeric backend, the formula is confirmed at other loads and evaluated here."""
    values = {symbol: value for symbol, value in current.pinned if not symbol.is_integer}
    sizes = {symbol: value for symbol, value in current.pinned if symbol.is_integer}
    with suppress(UndefinedError, NoMethodError, InputError):
        general = derive(setting(model.substituted(sizes)), text) if not lets else derive(setting(model, lets), text)
        if general.verdict in VERIFIED and not general.expr.has(Unknown):
            value = decimal(value_of(general.expr.xreplace(sizes), values), padded=True)
            if value == result.value:
                hint = "these values are beyond the numeric backend, so it confirmed the general formula at others"
                return replace(
                    result, verdict=general.verdict, reason=general.reason, evidence=general.evidence, hints=(hint,)
                )
    return result
