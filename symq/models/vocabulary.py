"""The names that a formula about a model may use, in their usual spellings."""

from collections.abc import Sequence
from functools import cache

import sympy as sp

from symq.errors import InputError, did_you_mean
from symq.models.model import Model
from symq.models.quantities import markov_chain, observer
from symq.models.queue import Queue
from symq.models.values import within_states
from symq.notation.atoms import Distribution, Quantity, Transform
from symq.notation.layout import plain
from symq.notation.scope import Argument, Function, Scope, Signature

SPELLINGS = {
    "L": ("L_s", "Ls", "E[N]", "E[L]", "Nbar"),
    "Lq": ("L_q", "L_Q", "E[N_q]", "E[L_q]", "E[N_Q]"),
    "Var": ("Var[N]", "Var[L]"),
    "W": ("W_s", "Ws", "E[W]"),
    "Wq": ("W_q", "W_Q", "E[W_q]", "E[W_Q]"),
    "P_block": ("P_b", "P_B", "P_loss", "P_blocking", "Pblock"),
    "P_wait": ("P_w", "P_W", "P_delay", "Pwait"),
    "lambda_eff": ("lambda_e", "throughput"),
    "T": (),
}
VARIABLES = {"pgf": "z", "Wq_lst": "s", "W_lst": "s"}
"""The transforms, each with the variable that it takes when it is asked for by its bare name."""
GLOSSARY = {
    "embedded": "`embedded(k)` is the probability that an arrival of the renewal stream finds `k` present",
    "jump": "`jump(i, j)` is the probability that such an arrival finds `j` if the last one found `i`",
    "residual": "`residual(k, x)` is the probability of `k` present and less than `x` to go until the next renewal",
    "transition": "`transition(i, j, t)` is the probability of going from `i` to `j` in a time `t` without renewals",
}
_HIGHEST_MOMENT = 50
_SIZE_NAMES = ("N", "X")


def _is_order(value: sp.Expr) -> bool:
    return not value.is_number or bool(value.is_Integer and 0 <= value <= _HIGHEST_MOMENT)


def _function(name: str, *arities: int) -> Function:
    def apply(arguments: Sequence[Argument]) -> sp.Expr:
        if len(arguments) not in arities or any(argument.key for argument in arguments):
            raise InputError(f"{name} takes {' or '.join(map(str, arities))} plain argument{'s' * (arities != (1,))}")
        if name == "moment" and not _is_order(arguments[0].value):
            raise InputError(f"moment takes a whole number from 0 to {_HIGHEST_MOMENT}")
        for argument in {"embedded": arguments, "jump": arguments, "residual": arguments[:-1]}.get(name, ()):
            _require_state(name, argument)
        return Quantity(name, *(argument.value for argument in arguments))

    return apply


def _require_state(name: str, argument: Argument) -> None:
    within_states(f"the argument of {name}", argument.value)
    rates = [s for s in argument.value.free_symbols if s.is_positive and not s.is_integer]
    if argument.sign in ("", "=") and (argument.value.is_integer is False or rates):
        raise InputError(f"{name} takes a whole number, not {plain(argument.value)}")


def _probability(model: Model, name: str) -> Function:
    variables = [variable.symbol.name for variable in observer(model).variables]

    def apply(arguments: Sequence[Argument]) -> sp.Expr:
        values = [argument.value for argument in arguments]
        for argument in arguments:
            _require_state(name, argument)
        if not any(argument.key for argument in arguments):
            if len(arguments) == 1:
                return Quantity(name, *values)
            raise InputError(f"name the state variables, as in {name}({', '.join(v + '=...' for v in variables)})")
        keys = []
        for argument in arguments:
            if argument.key not in (*variables, *_SIZE_NAMES):
                hint = did_you_mean(argument.key, variables)
                raise InputError(f"{argument.key or 'an unnamed argument'} is not a state variable{hint}")
            keys.append((argument.key if argument.key in variables else "N", argument.sign))
        return Quantity.keyed(name, keys, values)

    return apply


@cache
def vocabulary(model: Model) -> Scope:
    symbols: dict[str, sp.Expr] = {
        spelling: Quantity(name) for name, others in SPELLINGS.items() for spelling in (name, *others)
    }
    symbols |= {f"E[N^{k}]": Quantity("moment", k) for k in range(2, 10)}
    symbols |= {name: Quantity(name) for name in observer(model).measures}
    called = {name: _function(name, 1) for name in (*VARIABLES, "moment")}
    called |= {"Wstar_q": called["Wq_lst"], "Wstar": called["W_lst"]}
    called |= {name: _probability(model, "P") for name in ("P", "p", "pi")} | {"A": _probability(model, "A")}
    functions = {Signature(name, 1, False): called[name] for name in ("P", "p", "pi", "A")}
    chain = markov_chain(model)
    if isinstance(model, Queue):
        if model.renewal:
            called |= {"embedded": _function("embedded", 1), "jump": _function("jump", 2)}
            called |= {"residual": _function("residual", 1, 2), "transition": _function("transition", 3)}
        symbols |= {"E[S]": model.service.moment(1), "Var[S]": model.service.moment(2) - model.service.moment(1) ** 2}
        symbols |= {f"E[S^{k}]": model.service.moment(k) for k in range(2, 7)}
        called |= _law_functions(model)
    if chain is not None and len(chain.variables) == 1:
        called["transition"] = _function("transition", 3)
    keys = tuple(variable.symbol.name for variable in observer(model).variables)
    scope = Scope(symbols, functions | {Signature(name, 0, True): function for name, function in called.items()}, keys)
    for name, symbol in model.parameters.items():
        scope = scope.with_symbol(name, symbol)
    return scope


def _law_functions(queue: Queue) -> dict[str, Function]:
    def of(kind: type, name: str) -> Function:
        def apply(arguments: Sequence[Argument]) -> sp.Expr:
            if len(arguments) != 1 or arguments[0].key:
                raise InputError(f"{name} takes one argument")
            return kind(name, arguments[0].value)

        return apply

    found: dict[str, Function] = {}
    for law in queue.laws:
        if law.name:
            # Textbooks call the service law B.
            capitals = {law.name.upper(), *(["B"] if law is queue.service else [])} - {law.name}
            spellings = [law.name, *(base + mark for base in (law.name, *capitals) for mark in ("star", "tilde"))]
            found |= dict.fromkeys(spellings, of(Transform, law.name))
            found |= dict.fromkeys(sorted(capitals), of(Distribution, law.name))
    return found
