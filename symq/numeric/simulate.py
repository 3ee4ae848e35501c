"""A seeded simulation: the third witness. A queue is run customer by customer, not through its chain."""

import heapq
import random
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import exp
from statistics import fmean, stdev

import sympy as sp

from symq.algebra.evaluate import Evaluator, UndefinedError, exact
from symq.algebra.unknown import Unknown
from symq.errors import NoMethodError
from symq.models.chain import Chain
from symq.models.graph import Mover, State, as_rational, compiled
from symq.models.laws import Law
from symq.models.model import Model
from symq.models.phases import N
from symq.models.quantities import Average, definition
from symq.models.queue import Queue
from symq.notation.atoms import Quantity

Weights = defaultdict[State, float]
_BATCHES = 20


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float
    """The standard error, from batch means."""
    drifts: bool
    """Whether the two halves of the run differ, as they do when it has not forgotten its start."""


@dataclass
class _Batch:
    time: Weights
    found: Weights
    found_by_renewals: Weights
    waits: list[float]
    stays: list[float]


def simulate(model: Model, quantity: Quantity, events: int = 20_000, seed: int = 0) -> Estimate:
    """An estimate of a quantity with numeric arguments, in a model without symbols."""
    source = random.Random(seed)
    assert isinstance(model, Queue | Chain)
    run = _run_queue(model, source, events) if isinstance(model, Queue) else _run_chain(model, source, events)
    next(run)  # the warm-up
    try:
        values = [_estimate(model, quantity, next(run)) for _ in range(_BATCHES)]
    except (UndefinedError, ZeroDivisionError, OverflowError):
        raise NoMethodError("the simulation saw too few of the events in question") from None
    error, half = stdev(values) / _BATCHES**0.5, _BATCHES // 2
    return Estimate(fmean(values), error, abs(fmean(values[:half]) - fmean(values[half:])) > 5 * error)


def _estimate(model: Model, quantity: Quantity, batch: _Batch) -> float:
    symbols = model.symbols if isinstance(model, Chain) else (N,)

    def mean(function: sp.Expr, weights: Weights) -> float:
        if not function.free_symbols <= set(symbols):
            raise NoMethodError("the simulator does not follow phases")
        value = compiled(function, symbols)
        return sum(float(value(state)) * weight for state, weight in weights.items()) / sum(weights.values())

    def unknown(atom: Unknown, _: Evaluator) -> object:
        if not isinstance(atom, Average):
            raise NoMethodError(f"the simulator does not estimate {quantity.function}")
        return exact(
            sp.Rational(mean(atom.arguments[0], batch.time if atom.name == "time" else batch.found_by_renewals))
        )

    if isinstance(model, Queue):
        # Measured on the customers themselves, so that Little's law and PASTA are tested and not assumed.
        if quantity.name in ("W", "Wq"):
            times = batch.stays if quantity.name == "W" else batch.waits
            return sum(times) / len(times)
        if quantity.name in ("W_lst", "Wq_lst"):
            times, s = batch.stays if quantity.name == "W_lst" else batch.waits, float(quantity.arguments[0])
            return sum(exp(-s * time) for time in times) / len(times)
        arrivals, blocked = (
            sum(batch.found.values()),
            sum(c for (n,), c in batch.found.items() if n >= model.capacity),
        )
        seen = {"P_wait": sum(wait > 0 for wait in batch.waits), "P_block": blocked}
        if quantity.name in seen:
            return seen[quantity.name] / arrivals
        if quantity.name == "A":
            return batch.found[(int(quantity.arguments[0]),)] / arrivals
    return float(Evaluator(15, {}, unknown).real(definition(model, quantity)))


def _sampler(law: Law, source: random.Random) -> Callable[[], float]:
    parts = [(shape, float(as_rational(a)), float(as_rational(b))) for _, shape, a, b in law.parts]
    weights = [float(as_rational(part.weight)) for part in law.parts]

    def draw() -> float:
        shape, a, b = parts[0] if len(parts) == 1 else source.choices(parts, weights)[0]
        return a if shape == "fixed" else source.uniform(a, b) if shape == "uniform" else source.gammavariate(a, 1 / b)

    return draw


def _run_queue(queue: Queue, source: random.Random, events: int) -> Iterator[_Batch]:
    intervals, service = [_sampler(law, source) for law in queue.arrivals], _sampler(queue.service, source)
    servers, capacity, closed = float(queue.servers), float(queue.capacity), queue.sources != sp.oo
    departure = -1  # sorts first, so that an arrival at the same instant finds the server free
    streams = [0] * int(queue.sources) if closed else range(len(intervals))
    agenda = sorted((intervals[stream](), stream) for stream in streams)
    line: deque[float] = deque()
    now, present = 0.0, 0
    for length in (events // 5, *[events // _BATCHES] * _BATCHES):
        batch = _Batch(defaultdict(float), defaultdict(float), defaultdict(float), [], [])
        for _ in range(length):
            then, kind = heapq.heappop(agenda)
            batch.time[(present,)] += then - now
            now, admitted = then, kind != departure and present < capacity
            if kind != departure:
                batch.found[(present,)] += 1
                batch.found_by_renewals[(present,)] += not queue.arrivals[kind].is_exponential
            if admitted:
                line.append(now)
            present += admitted - (kind == departure)
            if (not admitted) if closed else kind != departure:
                heapq.heappush(agenda, (now + intervals[max(kind, 0)](), max(kind, 0)))
            if line and present - len(line) < servers:
                batch.waits.append(now - line.popleft())
                batch.stays.append(batch.waits[-1] + (duration := service()))
                heapq.heappush(agenda, (now + duration, departure))
        yield batch


def _run_chain(chain: Chain, source: random.Random, events: int) -> Iterator[_Batch]:
    moves_from, state = Mover(chain), tuple(map(int, chain.first_state))
    known: dict[State, tuple[list[State], list[float]]] = {}
    for length in (events // 5, *[events // _BATCHES] * _BATCHES):
        batch = _Batch(defaultdict(float), defaultdict(float), defaultdict(float), [], [])
        for _ in range(length):
            if state not in known:
                moves = [(target, float(rate)) for _, target, rate in moves_from(state)] or [(state, 1.0)]
                known[state] = [target for target, _ in moves], [rate for _, rate in moves]
            targets, rates = known[state]
            batch.time[state] += 1 / sum(rates)
            state = source.choices(targets, rates)[0]
        yield batch
