"""Moving-average input, against Kendall's results and routes that assume no geometric tail."""

import mpmath
import pytest
import sympy as sp

import symq
from symq.notation.atoms import Quantity
from symq.numeric.simulate import simulate


def averaged(weights, law="Exp(1)", rate=1, servers=1, capacity="inf"):
    return symq.queue({"moving_average": weights, "of": law}, f"Exp({rate})", servers, capacity)


def proved(model, quantity, **options):
    result = symq.derive(model, quantity, **options)
    assert result.verdict == "proved", result.reason
    return result


@pytest.mark.parametrize(
    ("model", "quantity", "expected"),
    [
        (averaged(["1/2", "1/2"], servers=2), "T", "1/2"),  # k mu (1 - T) is mu
        (averaged(["1/2", "1/2"], servers=2), "A(0)", "623/1647"),
        (averaged([0, 1], servers=2), "A(0)", "1/3"),  # M/M/2
        (averaged([1, 0], servers=2), "Wq", "1/3"),
        (averaged([1, 2], rate="1/2"), "A(0)", "8/21"),
        (averaged(["1/2", "1/2"], "Exp(999/1000)"), "T", "999/1000"),
        (averaged(["1/2", "1/2"], "Exp(999/1000)"), "P(0)", "1/1000"),
        (averaged(["1/2", "1/3", "1/6"], servers="inf"), "L", "1"),
    ],
)
def test_awkward_cases(model, quantity, expected):
    assert proved(model, quantity).expr == sp.Rational(expected)


def test_the_ratio_to_any_precision():
    value = proved("D/M/1", "T", at={"lambda": 1, "mu": 2}, digits=80).value
    with mpmath.workdps(90):
        assert abs(mpmath.mpf(value) - mpmath.findroot(lambda x: x - mpmath.exp(2 * x - 2), 0.2)) < 1e-79


@pytest.mark.parametrize(
    ("model", "claim"),
    [
        ("GI/M/1", "T = g(mu*(1 - T))"),
        ("GI/M/1", "W = 1/(mu*(1 - T))"),
        ("E_2/M/2", "T = 1/2 + lambda/mu - sqrt(lambda/mu + 1/4)"),
        ("GI/M/1/2", "P_block = g(mu)^2/(1 + mu*g'(mu))"),
    ],
)
def test_kendalls_results(model, claim):
    assert symq.check(model, claim).verdict == "proved"


def test_the_other_root_is_never_the_ratio():
    assert symq.check("GI/M/1", "T = 1").verdict == "refuted"


def test_the_tail_begins_where_it_is_said_to():
    model = averaged(["1/2", "1/3", "1/6"], "Discrete([1, 4], [2/3, 1/3])", "3/5", 2)
    assert [symq.check(model, f"A({j + 1}) = T*A({j})").verdict for j in (2, 3)] == ["refuted", "proved"]


@pytest.mark.parametrize("functions", [["u^2", "sqrt(u)"], ["u^2", "u/2"]])
def test_functions_that_are_not_linear(functions):
    model = symq.queue({"functions": functions, "of": "Uniform(0, 2)"}, "Exp(1)")
    estimate = simulate(model, Quantity("T"), 40_000)
    assert abs(estimate.value - float(proved(model, "T").value)) < 4 * estimate.error < 0.08


@pytest.mark.parametrize("quantity", ["T", "A(0)", "Wq"])
def test_an_unstable_queue_gets_no_number(quantity):
    with pytest.raises(symq.InputError, match=r"unstable.*3 and 2"):
        symq.derive(averaged(["1/2", "1/2"], "Exp(3)", servers=2), quantity)
