"""Each derived form against a textbook's, which SymPy compares at exact points: symq's own judge has no part."""

from itertools import product
from pathlib import Path

import pytest
import sympy as sp
from sympy import Rational as R
from sympy import exp, factorial

import symq

GALLERY = Path(__file__).parents[2] / "docs" / "gallery"


def erlang_b(c, a):
    return a**c / factorial(c) / sum(a**k / factorial(k) for k in range(c + 1))


def erlang_c(c, a):
    return erlang_b(c, a) / (1 - a / c * (1 - erlang_b(c, a)))


def finite_mean(weights):
    return sum(n * weight for n, weight in enumerate(weights)) / sum(weights)


def machines(lam, mu, c, K, N):
    return [sp.prod((N - j) * lam / (min(j + 1, c) * mu) for j in range(n)) for n in range(K + 1)]


def finite_room(a, c, K):
    return [sp.prod(a / min(j + 1, c) for j in range(n)) for n in range(K + 1)]


def single_vacation(lam, mu, theta):
    return 1 / (mu - lam) + lam * (lam + theta) / (theta * (lam**2 + lam * theta + theta**2))


def decay(lam, mu, xi):
    return (lam + mu + xi - sp.sqrt((lam + mu + xi) ** 2 - 4 * lam * mu)) / (2 * mu)


def working_vacations(lam, mu, eta, theta):
    """Servi and Finn's decomposition."""
    r, rho = decay(lam, eta, theta), lam / mu
    return rho / (1 - rho) + (1 - eta / mu) * r / (1 - r) / (1 - r * eta / mu)


CASES = [
    ("M/M/1", "P(n)", lambda lam, mu, n: (1 - lam / mu) * (lam / mu) ** n),
    ("M/M/1", "Var", lambda lam, mu: lam * mu / (mu - lam) ** 2),
    ("M/M/1", "P(N > k)", lambda lam, mu, k: (lam / mu) ** (k + 1)),
    ("M/M/1", "W_lst", lambda lam, mu, s: (mu - lam) / (mu - lam + s)),
    ("M/M/1/K", "L", lambda lam, mu, K: finite_mean([(lam / mu) ** n for n in range(K + 1)])),
    ("M/M/1/1", "W", lambda mu: 1 / mu),
    ("M/M/c", "P_wait", lambda lam, mu, c: erlang_c(c, lam / mu)),
    ("M/M/c", "Wq", lambda lam, mu, c: erlang_c(c, lam / mu) / (c * mu - lam)),
    ("M/M/c/c", "P_block", lambda lam, mu, c: erlang_b(c, lam / mu)),
    ("M/M/c/c", "W", lambda mu: 1 / mu),
    ("M/M/c/K", "L", lambda lam, mu, c, K: finite_mean(finite_room(lam / mu, c, K))),
    ("M/M/inf", "P(n)", lambda lam, mu, n: exp(-lam / mu) * (lam / mu) ** n / factorial(n)),
    ("M/M/inf", "pgf", lambda lam, mu, z: exp(lam / mu * (z - 1))),
    ("M/M/1/inf/N", "L", lambda lam, mu, N: finite_mean(machines(lam, mu, 1, N, N))),
    ("M/M/c/K/N", "L", lambda lam, mu, c, K, N: finite_mean(machines(lam, mu, c, K, N))),
    ("M/M/c/c/N", "P_block", lambda lam, mu, c, N: (w := machines(lam, mu, c, c, N - 1))[-1] / sum(w)),
    ("M/D/1", "Wq", lambda lam, mu: lam / (2 * mu * (mu - lam))),
    ("M/D/1", "P(1)", lambda lam, mu: (1 - lam / mu) * (exp(lam / mu) - 1)),
    ("M/D/1", "pgf", lambda lam, mu, z: (1 - lam / mu) * (1 - z) / (1 - z * exp(lam / mu * (1 - z)))),
    ("M/D/1", "Wq_lst", lambda lam, mu, s: (1 - lam / mu) * s / (s - lam + lam * exp(-s / mu))),
    ("M/E_k/1", "Lq", lambda lam, mu, k: (1 + R(1, k)) / 2 * lam**2 / (mu * (mu - lam))),
    ("M/D/1/2", "P(0)", lambda lam, mu: 1 / (1 + lam / mu * exp(lam / mu))),
    ("M/E_2/2/2", "P_block", lambda lam, mu: erlang_b(2, lam / mu)),
    ("E_2/M/1/1", "P_block", lambda lam, mu: (2 * lam / (2 * lam + mu)) ** 2),
    ("(E_1,M)/M/2", "P(2)", lambda lam_1, lam_2, mu: erlang_b(2, (lam_1 + lam_2) / mu)),
    ("balking", "P(n)", lambda lam, mu, n: exp(-lam / mu) * (lam / mu) ** n / factorial(n)),
    ("setup", "W", lambda lam, mu, alpha: 1 / (mu - lam) + 1 / alpha),
    ("multiple_vacations", "L", lambda lam, mu, theta: lam / (mu - lam) + lam / theta),
    ("single_vacation", "W", single_vacation),
    ("working_vacations", "L", working_vacations),
    ("catastrophes", "P(0)", lambda lam, mu, xi: 1 - decay(lam, mu, xi)),
    ("retrial", "Lq", lambda lam, mu, theta: lam**2 / (mu * (mu - lam)) * (1 + mu / theta)),
    ("batch_arrivals", "P(0)", lambda lam, mu, p: 1 - lam * (2 - p) / mu),
    ("breakdowns", "idle", lambda lam, mu, alpha, beta: beta / (alpha + beta) - lam / mu),
]  # fmt: skip
VALUES = {
    "lam": [R(1, 3), R(2, 5)], "mu": [R(7, 4)], "lam_1": [R(2)], "lam_2": [R(3, 7)], "alpha": [R(3, 5)], "beta": [R(4)],
    "theta": [R(2, 3)], "eta": [R(1, 2)], "xi": [R(5, 3)], "p": [R(1, 4)], "s": [R(2, 9)], "z": [R(3, 8)],
    "n": [0, 3], "k": [1, 4], "c": [1, 3], "K": [3, 5], "N": [6],
}  # fmt: skip


@pytest.mark.parametrize(("model", "quantity", "textbook"), CASES, ids=[f"{m}-{q}" for m, q, _ in CASES])
def test_against_the_textbook(model, quantity, textbook):
    result = symq.derive(model if "/" in model else GALLERY / f"{model}.toml", quantity)
    assert result.verdict == "proved", result.reason
    names = textbook.__code__.co_varnames[: textbook.__code__.co_argcount]
    for values in product(*(VALUES[name] for name in names)):
        at = {name.replace("lam", "lambda"): sp.S(value) for name, value in zip(names, values, strict=True)}
        ours = result.expr.subs({symbol: at[symbol.name] for symbol in result.expr.free_symbols}).doit()
        assert abs(sp.N(ours / textbook(*values) - 1, 40)) < 1e-35


def test_pollaczek_khinchine_for_an_abstract_law():
    assert symq.derive("M/G/1", "Wq").formula.text == "lambda*mu*E[S^2]/(2*(mu - lambda))"
    for claim in (
        "pgf(z) = (1 - rho)*(1 - z)*g(lambda - lambda*z)/(g(lambda - lambda*z) - z)",
        "Wq_lst(s) = (1 - rho)*s/(s - lambda + lambda*g(s))",
        "P(1) = (1 - rho)*(1 - g(lambda))/g(lambda)",
    ):
        assert symq.check("M/G/1", claim, let="rho = lambda/mu").verdict == "proved"


@pytest.mark.parametrize(
    ("law", "mean", "square"),
    [
        ("Det(1/2)", R(1, 2), R(1, 4)),
        ("Uniform(1/5, 4/5)", R(1, 2), R(7, 25)),
        ("Gamma(3/2, 3)", R(1, 2), R(5, 12)),
        ("Erlang(3, 6)", R(1, 2), R(1, 3)),
        ("HyperExp([1/2, 1/2], [4, 4/3])", R(1, 2), R(5, 8)),
        ("Discrete([1/4, 1], [2/3, 1/3])", R(1, 2), R(3, 8)),
    ],
)
def test_each_concrete_service_law(law, mean, square):
    queue = symq.queue("Exp(1)", law)
    assert symq.derive(queue, "Wq").expr == square / (2 * (1 - mean))
    assert {symq.derive(queue, quantity).verdict for quantity in ("P(2)", "Var", "pgf", "Wq_lst")} == {"proved"}


@pytest.mark.parametrize(
    "law",
    ["Det(1/2)", "Uniform(0, 1)", "Gamma(3/2, 3)", "HyperExp([1/3, 2/3], [1, 4])", "Discrete([1, 2], [1/2, 1/2])"],
)
def test_each_concrete_law_in_a_merged_stream(law):
    result = symq.derive(symq.queue([law, "Exp(1)"], "Exp(2)", 2, 2), "P(0)")
    assert result.verdict == "proved"
    assert 0 < float(result.value) < 1


def test_phases_and_the_transform_give_one_answer():
    by_phases = symq.derive("(E_2,M)/M/3", "P(3)", at={"lambda_1": 2, "lambda_2": 1, "mu": 3})
    by_transform = symq.derive("(GI,M)/M/3", "P(3)", at={"g": "Erlang(2, 4)", "lambda_2": 1, "mu": 3})
    assert by_phases.method != by_transform.method
    assert by_phases.value == by_transform.value


@pytest.mark.parametrize("N", [1, 2, 5])
def test_n_policy(N):
    result = symq.derive(GALLERY / "n_policy.toml", "L", at={"N": N, "lambda": 1, "mu": 3})
    assert result.expr == R(1, 2) + R(N - 1, 2)


def test_a_root_without_radicals_is_named_and_has_all_its_digits():
    named = symq.derive(GALLERY / "bulk_service.toml", "L")
    assert "root, by increasing modulus, of `mu*x**3 + mu*x**2 + mu*x - lambda`" in named.formula.where[0]
    x = sp.Symbol("x")
    (r,) = sp.real_roots(x**3 + x**2 + x - 2)
    exact = symq.derive(GALLERY / "bulk_service.toml", "L", at={"lambda": 2, "mu": 1}).expr
    assert abs(sp.N(exact, 80) - sp.N(r / (1 - r), 80)) < 1e-75


def test_a_zero_over_zero_has_its_own_case_and_no_other_line_has():
    (case,) = symq.derive("M/M/1/K", "L").special_cases
    assert (str(case.when), str(case.expr)) == ("Eq(lambda, mu)", "K/2")
    assert [str(case.when) for case in symq.derive("M/M/c/K", "Wq").special_cases] == ["Eq(lambda, c*mu)"]


def test_transient_states_have_probability_zero():
    events = [{"when": "n == 0", "rate": "1", "set": {"n": "1"}}, {"when": "n > 0", "rate": "n", "set": {"n": "3 - n"}}]
    chain = symq.chain({"n": "0..2"}, events)
    assert [symq.derive(chain, f"P({n})").expr for n in range(3)] == [0, R(2, 3), R(1, 3)]


def test_roots_that_meet_more_equations_than_their_own_are_no_bug():
    """Every jump is even, so r and -r are both roots."""
    events = [{"rate": "1", "set": {"n": "n + 2"}}, {"rate": "1/2", "set": {"n": "0"}}]
    for k, rate in enumerate((7, 12)):
        events.append({"when": f"k == {k}", "rate": rate, "set": {"n": "max(n - 2, 0)"}})
        events.append({"when": f"k == {k} and n >= 2", "rate": 3, "set": {"k": 1 - k}})
    assert symq.derive(symq.chain({"n": "0..inf", "k": "0..1"}, events), "P(0)").verdict == "agrees"


def test_a_sum_that_is_asked_for_is_closed():
    result = symq.derive("M/M/1", "sum(P(k), k, 0, n)", let="n = 0, 1, ...")
    assert result.verdict == "proved"
    assert not result.expr.has(sp.Sum)
