"""Infinitely many servers with semi-Markov service. The results contradict a published theorem."""

import pytest
import sympy as sp

import symq
from symq.notation.atoms import Quantity
from symq.numeric.quantities import numbers, second_route
from symq.numeric.simulate import simulate

RUNS = [["9/10", "1/10"], ["1/10", "9/10"]]


def typed(types=("Exp(1)", "Exp(1/4)"), switch=RUNS, rate=1):
    return symq.queue(f"Exp({rate})", {"types": list(types), "switch": switch}, "inf")


@pytest.mark.parametrize(("quantity", "poisson"), [(Quantity("Var"), 2.5), (Quantity("P", 0), 0.0821)], ids=str)
def test_four_routes_agree_and_the_poisson_law_does_not(quantity, poisson):
    model = typed()
    recursion = float(symq.derive(model, "Var" if quantity.name == "Var" else "P(0)").value)
    for route in (numbers(model, 26), second_route(model)):
        assert float(route.evaluator({}).real(quantity)) == pytest.approx(recursion, rel=1e-9)
    estimate = simulate(model, quantity, 150_000)
    assert abs(estimate.value - recursion) < 4 * estimate.error < abs(estimate.value - poisson)


def test_the_excess_variance_is_factored():
    model = typed(["Exp(m_1)", "Exp(m_2)"], [["1 - a", "a"], ["b", "1 - b"]], "lambda")
    result, (a, b, fast, slow) = symq.derive(model, "Var - L"), map(model.parameters.get, ("a", "b", "m_1", "m_2"))
    assert result.verdict == "proved"
    assert 1 - a - b in result.expr.args
    assert {(fast - slow) ** 2, (slow - fast) ** 2} & set(result.expr.args)
    assert result.expr.subs({a: "1/10", b: "1/10", fast: 1, slow: "1/4", model.parameters["lambda"]: 1}) == sp.S(
        "29/30"
    )


def test_the_law_to_the_digits_asked():
    short, long = (symq.derive(typed(), "P(0)", digits=digits).value for digits in (20, 60))
    assert (len(short), len(long)) == (22, 62)
    assert short[:20] == long[:20]
    assert long.startswith("0.131420742983")


@pytest.mark.parametrize(
    ("model", "claim"),
    [
        ("M/G/inf", "P(n) = exp(-lambda/mu)*(lambda/mu)^n/n!"),
        ("M/G/inf", "moment(2) = lambda/mu + (lambda/mu)^2"),
        ("M/M/1", "factorial_moment(3) = 6*(lambda/(mu - lambda))^3"),
        ("M/M/1", "cumulant(3) = central_moment(3) = lambda*mu*(lambda + mu)/(mu - lambda)^3"),
        ("M/D/1", "cumulant(2) = Var"),
    ],
)
def test_moments_of_every_kind(model, claim):
    assert symq.check(model, claim).verdict == "proved"


@pytest.mark.parametrize(
    ("switch", "words"),
    [
        ([["1/2", "1/3"], ["1/2", "1/2"]], "row 1 adds up to 5/6"),
        ([[1, 0], ["1/2", "1/2"]], "reducible"),
        ([["3/2", "-1/2"], ["1/2", "1/2"]], "switch"),
        ([[1]], "switch"),
    ],
)
def test_a_bad_switching_matrix(switch, words):
    with pytest.raises(symq.InputError, match=words):
        typed(switch=switch)


def test_what_follows_from_a_premise_is_not_verified_by_that(tmp_path):
    paper = symq.Paper("granted", "")
    shuffled = symq.queue("Exp(1)", {"types": ["Exp(1)", "Exp(1/4)"], "switch": RUNS, "shuffled": True}, "inf")
    section = paper.section("", typed(), premise=("(5)", shuffled))
    section.claim("mean", "L = 5/2")
    section.claim("variance", "Var = L", expect="refuted")
    section.claim("neither", "Var = 1", expect="refuted", follows=False)
    section.derive("derived", "Var", expect="refuted")
    results = symq.report(paper, tmp_path)
    assert [(result.verdict, result.premise.verdict) for result in results] == [
        ("proved", "proved"), ("refuted", "proved"), ("refuted", "refuted"), ("refuted", "proved"),
    ]  # fmt: skip
    assert results[1].as_dict()["premise"] == {"name": "(5)", "verdict": "proved"}
    source = (tmp_path / "granted.tex").read_text()
    assert "It follows from (5)" in source
    assert "It does not follow from (5)" in source


def test_a_matrix_is_no_order():
    with pytest.raises(symq.InputError, match="takes no matrix"):
        symq.check(typed(), "typed_moment(switch) = shares")


def test_a_power_of_a_matrix_exponential():
    assert symq.check(typed(), "exp(switch)^3 = exp(3*switch)").verdict in ("proved", "agrees")
    assert symq.check(typed(), "exp(switch)^(-1) = exp(-switch)").verdict in ("proved", "agrees")
    assert symq.check(typed(), "exp(switch)^3 = exp(2*switch)").verdict == "refuted"
