"""What each quantity means, in terms of the averages that a solver or the numeric backend can take."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import sympy as sp

from symq.algebra.cases import indicator, over
from symq.algebra.unknown import Unknown
from symq.errors import InputError, NoMethodError
from symq.models.chain import Chain, Variable
from symq.models.model import Model
from symq.models.phases import N, as_chain
from symq.models.queue import Queue
from symq.notation.atoms import Quantity
from symq.notation.meaning import RELATIONS


class Average(Unknown):
    """Average("time", f) or Average("renewal", f): the mean of a function of the state, over time or as
    the arrivals of the renewal stream find it."""


def mean(function: sp.Expr) -> sp.Expr:
    return function if function.is_number else Average("time", function)


def markov_chain(model: Model) -> Chain | None:
    if isinstance(model, Queue):
        return as_chain(model) if model.is_markovian else None
    return model if isinstance(model, Chain) else None


@dataclass(frozen=True)
class Observer:
    """The functions of a model's state that its quantities are about."""

    model: Model
    variables: tuple[Variable, ...]
    measures: dict[str, sp.Expr]

    @property
    def size(self) -> sp.Expr:
        """The number in the system: a chain's measure L, or else its variable n, or its only variable."""
        named = [v.symbol for v in self.variables if v.symbol.name == "n" or len(self.variables) == 1]
        if "L" not in self.measures and not named:
            raise InputError('the chain does not say what the number in the system is; add L = "..." to [measures]')
        return self.measures.get("L", named[0] if named else None)

    @property
    def waiting(self) -> sp.Expr:
        if isinstance(self.model, Queue):
            servers = self.model.servers
            return sp.S.Zero if servers in (sp.oo, self.model.room) else sp.Max(N - servers, 0)
        for name in ("Lq", "L_q"):
            if name in self.measures:
                return self.measures[name]
        raise InputError('the chain does not say how many customers wait; add Lq = "..." to [measures]')

    def variable(self, key: str) -> Variable:
        """The state variable of this name; N, unless there is one so called, is the number in the system."""
        for variable in self.variables:
            if variable.symbol.name == key or (key == "N" and self._is_size(variable)):
                return variable
        corners = [self.size.xreplace({v.symbol: v[end] for v in self.variables}) for end in (1, 2)]
        rises = (
            all(self.size.diff(v.symbol).is_nonnegative for v in self.variables) if self.size.is_polynomial() else False
        )
        return Variable(self.size, *(corners if rises else (sp.S.Zero, sp.oo)))

    def _is_size(self, variable: Variable) -> bool:
        return all(v.symbol.name != "N" for v in self.variables) and variable.symbol == self.size

    def arriving(self, function: sp.Expr) -> sp.Expr:
        """The long-run sum, per unit time, of a function of the state that each arrival finds."""
        if (chain := markov_chain(self.model)) is not None:
            if not any(event.arrival for event in chain.events):
                raise InputError("the chain does not say which events are arrivals; mark them with arrival = true")
            plain = isinstance(self.model, Queue) and all(law.is_exponential for law in self.model.arrivals)
            if not plain:
                return mean(function * sp.Add(*(event.intensity for event in chain.events if event.arrival)))
        assert isinstance(self.model, Queue)
        if self.model.sources != sp.oo:
            return self.model.poisson_rate * mean(function * (self.model.sources - N))
        others = sp.Add(*(law.rate for law in self.model.arrivals if not law.is_exponential))
        seen = function if function.is_number else Average("renewal", function)
        return self.model.poisson_rate * mean(function) + others * seen

    @property
    def admitted(self) -> sp.Expr:
        """In a queue, 1 in the states in which an arrival gets in."""
        assert isinstance(self.model, Queue)
        return sp.S.One if self.model.room == sp.oo else indicator(self.model.room > N)

    @property
    def throughput(self) -> sp.Expr:
        """Customers admitted per unit time."""
        if isinstance(self.model, Queue):
            return self.arriving(self.admitted)
        assert isinstance(self.model, Chain)
        return mean(sp.Add(*(e.intensity * sp.Max(e.after(self.size) - self.size, 0) for e in self.model.events)))

    @property
    def blocked(self) -> sp.Expr:
        """Arrivals turned away per unit time."""
        if isinstance(self.model, Queue):
            return self.arriving(sp.S.Zero if self.model.room == sp.oo else indicator(sp.Eq(N, self.model.room)))
        assert isinstance(self.model, Chain)
        lost = (e.intensity * indicator(e.after(self.size) <= self.size) for e in self.model.events if e.arrival)
        return mean(sp.Add(*lost))

    @property
    def delayed(self) -> sp.Expr:
        """Arrivals that get in and have to wait, per unit time."""
        if isinstance(self.model, Queue):
            waits = sp.S.Zero if self.waiting == 0 else indicator(self.model.servers <= N)
            return self.arriving(waits * self.admitted)
        assert isinstance(self.model, Chain)
        waiting = self.waiting
        return mean(
            sp.Add(*(e.intensity * indicator(e.after(waiting) > waiting) for e in self.model.events if e.arrival))
        )

    def selection(self, quantity: Quantity) -> sp.Expr:
        """1 in the states that P(3) or P(phase=1, n>0) is about."""
        pairs = zip(quantity.keys or [("N", "=")], quantity.arguments, strict=True)
        return sp.Mul(*(indicator(RELATIONS[sign](self.variable(key).symbol, value)) for (key, sign), value in pairs))

    def wait_transform(self, s: sp.Expr) -> sp.Expr:
        queue = self.model
        if isinstance(queue, Queue) and queue.service.is_exponential:
            if self.waiting == 0:
                return sp.S.One
            rate, ahead = queue.servers * queue.service.rate, sp.Max(N - queue.servers + 1, 0)
            return self.arriving(self.admitted * (rate / (rate + s)) ** ahead) / self.throughput
        if isinstance(queue, Queue) and queue.room == sp.oo and all(law.is_exponential for law in queue.arrivals):
            # Those in line when a customer starts service are the Poisson arrivals during its wait.
            return mean((1 - s / queue.poisson_rate) ** self.waiting)
        raise NoMethodError(
            "the waiting-time transform needs a queue with exponential service, or Poisson arrivals and unlimited room"
        )


@cache
def observer(model: Model) -> Observer:
    if (chain := markov_chain(model)) is not None:
        return Observer(model, chain.variables, dict(chain.measures))
    assert isinstance(model, Queue)
    return Observer(model, (Variable(N, sp.S.Zero, model.room),), {})


def definition(model: Model, quantity: Quantity) -> sp.Expr:
    """The quantity in terms of `Average`s. One that is no average, such as `transition`, stands for itself."""
    view, name, arguments = observer(model), quantity.function, quantity.arguments
    if name in view.measures:
        return mean(view.measures[name])
    if name == "residual" and len(arguments) == 1:
        k = sp.Dummy("k", integer=True)
        return over(sp.Sum, Quantity(quantity.name, k, *arguments), k, sp.S.Zero, view.variable("N").high)
    if name in ("residual", "jump", "transition"):
        return quantity
    if quantity.order:
        z = sp.Dummy("z")
        if name != "pgf":
            raise NoMethodError(f"no method covers derivatives of {name}")
        falling = sp.Mul(*(view.size - j for j in range(quantity.order)))
        return mean(falling * (z ** sp.Max(view.size - quantity.order, 0)).xreplace({z: arguments[0]}))
    match name:
        case "P":
            return mean(view.selection(quantity))
        case "A":
            return view.arriving(view.selection(quantity)) / view.arriving(sp.S.One)
        case "embedded":
            return Average("renewal", view.selection(quantity))
        case "L":
            return mean(view.size)
        case "Lq":
            return mean(view.waiting)
        case "Var":
            return mean(view.size**2) - mean(view.size) ** 2
        case "moment":
            return mean(view.size ** arguments[0])
        case "pgf":
            return mean(arguments[0] ** view.size)
        case "lambda_eff":
            return view.throughput
        case "W" | "Wq":
            return mean(view.size if name == "W" else view.waiting) / view.throughput
        case "P_block" | "P_wait":
            everyone = view.arriving(sp.S.One)
            return (view.blocked if name == "P_block" else view.delayed) / everyone
        case "Wq_lst":
            return view.wait_transform(arguments[0])
        case "W_lst":
            waiting = view.wait_transform(arguments[0])
            assert isinstance(model, Queue)
            return waiting * model.service.transform(arguments[0])
    raise NoMethodError(f"no method covers {name}")


def index_ranges(model: Model, quantity: Quantity) -> Sequence[tuple[sp.Expr, Variable]]:
    """Each argument that picks a state, with the variable in whose range it lies."""
    view, name, arguments = observer(model), quantity.function, quantity.arguments
    if quantity.keys:
        return [(value, view.variable(key)) for (key, _), value in zip(quantity.keys, arguments, strict=True)]
    if name == "moment":
        return [(arguments[0], Variable(N, sp.S.Zero, sp.oo))]
    picking = arguments if name in ("P", "A", "embedded", "jump") else arguments[:-1]
    return [(value, view.variable("N")) for value in picking]
