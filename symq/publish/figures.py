"""The contents of a report's figures: states and arrows for TikZ, points for pgfplots."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from math import hypot
from typing import Any

import sympy as sp

from symq.algebra.evaluate import UndefinedError, settled, value_of
from symq.algebra.points import simple_points
from symq.errors import InputError, NoMethodError, located
from symq.models.chain import Chain, Event
from symq.models.model import Model
from symq.models.phases import N, as_chain, between_renewals
from symq.models.quantities import markov_chain
from symq.models.queue import Queue
from symq.models.values import number
from symq.notation.layout import formula, quoted
from symq.notation.names import canonical, parameter
from symq.notation.printer import latex
from symq.numeric.quantities import numbers
from symq.publish.paper import Plot, Section
from symq.solve.equations import rate_field, symbolic_graph
from symq.solve.methods import solution
from symq.solve.solution import UnstableError
from symq.verify.derive import read_quantity
from symq.verify.result import decimal
from symq.verify.setting import Setting, setting

_COLUMNS, _ROWS = 5, 5
_POINTS = 41
_CLOCK = parameter("clock")


@dataclass(frozen=True)
class Arrow:
    source: int
    target: int
    label: str
    bend: int
    place: float
    dashed: bool


@dataclass(frozen=True)
class Diagram:
    states: list[tuple[int, int, str]]
    """Column, row and label."""
    arrows: list[Arrow]
    continued: list[int]
    """The states after which the chain goes on."""
    caption: str


def _drawn_chain(model: Model) -> tuple[Chain, str] | None:
    """A chain to draw, in which events at the rate _CLOCK stand for a law that is not exponential."""
    if (chain := markov_chain(model)) is not None:
        return chain, ""
    assert isinstance(model, Queue)
    if model.renewal:
        chain, event, what = (between_renewals(model), Event(_CLOCK, ((N, N + 1),), model.room > N), "renewal arrivals")
    elif model.is_mg1:
        chain = as_chain(Queue(model.arrivals, model.arrivals[0], model.servers, model.capacity))
        chain = Chain(chain.variables, tuple(event for event in chain.events if event.arrival))
        event, what = Event(_CLOCK, ((N, N - 1),), N > 0), "the ends of services"
    else:
        return None
    return Chain(chain.variables, (*chain.events, event)), f" Dashed arrows are {what}."


def diagram(model: Model) -> Diagram | None:
    """The lowest levels of the chain, at small sizes; None if it has too many phases to draw."""
    on_sizes = [c for c in model.conditions if c.free_symbols <= set(model.sizes)]
    wanted = [size > 1 for size in model.sizes] + [
        sp.Ne(a, b) for a, b in zip(model.sizes, model.sizes[1:], strict=False)
    ]
    sizes = next(
        iter(
            [
                *islice(simple_points(model.sizes, on_sizes + wanted), 1),
                *islice(simple_points(model.sizes, on_sizes), 1),
            ]
        ),
        {},
    )
    if (drawn := _drawn_chain(model.substituted(sizes))) is None:
        return None
    chain, remark = drawn
    field = rate_field(chain)
    try:
        graph = symbolic_graph(chain, field, cap=_COLUMNS + 8 if chain.levels else None)
    except NoMethodError:
        return None
    spans = [len({state[place] for state in graph.states}) for place in range(len(chain.symbols))]
    across = max(range(len(spans)), key=lambda p: (p in chain.levels, chain.symbols[p].name == "n", spans[p]))
    lowest = min(state[across] for state in graph.states)
    shown = sorted(
        (i for i, state in enumerate(graph.states) if state[across] < lowest + _COLUMNS), key=graph.states.__getitem__
    )
    phases = sorted({graph.states[i][:across] + graph.states[i][across + 1 :] for i in shown})
    if len(phases) > _ROWS:
        return None
    states = [
        (state[across] - lowest, phases.index(state[:across] + state[across + 1 :]), ",".join(map(str, state)))
        for state in map(graph.states.__getitem__, shown)
    ]
    arrows = []
    for source, i in enumerate(shown):
        for j, rate in sorted(graph.moves[i].items()):
            if j not in shown:
                continue
            target, whole = shown.index(j), field.factored(rate)
            dx, dy = states[target][0] - states[source][0], states[target][1] - states[source][1]
            bend, place = (8, 0.3) if dx and dy else (22, 0.5) if hypot(dx, dy) == 1 else (42, 0.5)
            if (timed := sp.factor(whole.xreplace({_CLOCK: sp.S.Zero}))) != 0:
                arrows.append(Arrow(source, target, latex(formula(timed).node, inline=True), bend, place, False))
            if whole.has(_CLOCK):
                arrows.append(Arrow(source, target, "", bend + 35 * (timed != 0), place, True))
    continued = [
        place for place, i in enumerate(shown) if states[place][0] == _COLUMNS - 1 and set(graph.moves[i]) - set(shown)
    ]
    names = ", ".join(quoted(symbol) for symbol in chain.symbols)
    at = ", ".join(f"`{symbol} = {value}`" for symbol, value in sizes.items())
    return Diagram(
        states,
        arrows,
        continued,
        f"The states ({names}) and the rates between them{f', drawn for {at}' if at else ''}.{remark}",
    )


@dataclass(frozen=True)
class Curve:
    legend: str
    xs: list[str]
    points: list[tuple[str, str]]


def curves(section: Section, plot: Plot) -> list[Curve]:
    """The plot's points, from the numeric backend. Points at which the queue is unstable are left out."""
    xs = [number(value) for value in plot.values]
    if not xs or not all(x.is_Rational for x in xs):
        raise InputError(f"the {plot.kind} needs numbers for {plot.x}")
    if plot.kind == "plot":
        symbols = [*section.model.sizes, *indices(section.setting(plot.lets), plot.y[0])]
        (low, high), whole = xs, any(symbol.is_integer and symbol.name == canonical(plot.x) for symbol in symbols)
        xs = [low + (high - low) * k / (_POINTS - 1) for k in range(_POINTS)]
        xs = list(dict.fromkeys(map(sp.ceiling, xs))) if whole else xs
    found = []
    labels = [decimal(value_of(x), 6) for x in xs]
    for y in plot.y:
        free = {symbol.name: symbol for symbol in indices(section.setting(plot.lets), y)}
        for values in plot.curves:
            with located(f"the {plot.kind} of {y}"):
                points = [
                    (label, value)
                    for x, label in zip(xs, labels, strict=True)
                    if (value := _value(section, plot, y, free, {**plot.at, **values, plot.x: x}))
                ]
            parts = [f"`{y}`"] * (len(plot.y) > 1) + [f"`{name} = {value}`" for name, value in values.items()]
            found.append(Curve(", ".join(parts), labels, points))
    return found


def indices(current: Setting, quantity: str) -> set[sp.Symbol]:
    """The n of P(n), and the z of pgf(z)."""
    return set(read_quantity(current, quantity)[0].free_symbols - set(current.model.parameters.values()))


def _value(section: Section, plot: Plot, y: str, free: Mapping[str, sp.Symbol], at: Mapping[str, Any]) -> str | None:
    current = setting(section.model, (*section.lets, *plot.lets), {k: v for k, v in at.items() if k not in free})
    expr = read_quantity(current, y)[0].xreplace({free[name]: number(at[name]) for name in free.keys() & at.keys()})
    if missing := sorted(map(str, {*current.model.parameters.values(), *expr.free_symbols})):
        raise InputError(f"{missing[0]} has no value")
    try:
        if (chain := markov_chain(current.model)) is None or chain.levels:
            solution(current.model)
    except UnstableError:
        return None
    except NoMethodError:
        pass
    try:
        return decimal(
            settled(lambda precision: numbers(current.model, precision + 10).evaluator({})(expr), 6),
            6,
            padded=plot.kind == "table",
        )
    except (UndefinedError, NoMethodError):
        return None
