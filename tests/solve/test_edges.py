"""Where queueing libraries are known to go wrong."""

from fractions import Fraction
from pathlib import Path

import pytest

import symq

GALLERY = Path(__file__).parents[2] / "docs" / "gallery"


def close(result, exact):
    return result.verdict in ("proved", "agrees") and abs(Fraction(result.value) / exact - 1) < Fraction(1, 10**28)


@pytest.mark.parametrize("load", ["1", "1.00000001", "0.99999999", "2"])
@pytest.mark.parametrize("K", [7, 2000])
def test_a_finite_room_near_load_one(load, K):
    rho = Fraction(load)
    mean = Fraction(K, 2) if rho == 1 else rho / (1 - rho) - (K + 1) * rho ** (K + 1) / (1 - rho ** (K + 1))
    assert close(symq.derive("M/M/1/K", "L", at={"lambda": load, "mu": 1, "K": K}), mean)


def test_hundreds_of_servers():
    blocking = Fraction(1)
    for servers in range(1, 501):
        blocking = 480 * blocking / (servers + 480 * blocking)
    assert close(symq.derive("M/M/500/500", "P_block", at={"lambda": 480, "mu": 1}), blocking)
    assert close(
        symq.derive("M/M/500", "P_wait", at={"lambda": 480, "mu": 1}), blocking / (1 - (1 - blocking) * 24 / 25)
    )


def test_a_tiny_probability_keeps_its_digits_in_a_chain_with_phases():
    result = symq.derive("M/E_2/12/12", "P_block", at={"lambda": "0.002", "mu": 1})
    blocking = Fraction(1)
    for servers in range(1, 13):
        blocking /= 500 * servers + blocking
    assert blocking < 1e-40
    assert close(result, blocking)


def test_a_load_just_below_one_in_an_unlimited_room():
    assert close(symq.derive("M/M/1", "L", at={"lambda": "0.999999", "mu": 1}), 999_999)


def test_waits_are_per_admitted_customer():
    at = {"lambda": 3, "mu": 1}
    assert symq.derive("M/M/1/2", "Wq", at=at).expr == Fraction(3, 4)
    assert symq.derive("M/M/1/2", "W", at=at).expr == Fraction(7, 4)


@pytest.mark.parametrize("tenth", ["0.1", 0.1, "1e-1", Fraction(1, 10)])
def test_decimals_are_exact(tenth):
    assert symq.derive("M/M/1", "L", at={"λ": tenth, "μ": 1}).expr == Fraction(1, 9)


@pytest.mark.parametrize("name", ["lambda", "gamma", "S", "N", "E", "I", "beta", "λ"])
def test_ordinary_names(name):
    result = symq.derive(symq.queue(f"Exp({name})", "Exp(2)"), "L")
    (symbol,) = result.expr.free_symbols
    assert symbol.name == name.replace("λ", "lambda")
    assert result.expr == symbol / (2 - symbol)


@pytest.mark.parametrize(
    ("model", "at", "condition"),
    [
        ("M/M/1", "lambda=1 mu=1", "lambda < mu"),
        ("M/M/c", "lambda=7 mu=2 c=3", "lambda < c*mu"),
        ("M/D/1", "lambda=2 mu=1", "lambda < mu"),
        ("E_2/M/1", "lambda=2 mu=1", "lambda < mu"),
        (GALLERY / "breakdowns.toml", "lambda=2 mu=3 alpha=1 beta=1", "lambda*(alpha + beta) < mu*beta"),
        (GALLERY / "retrial.toml", "lambda=2 mu=1 theta=1", "lambda < mu"),
    ],
)
def test_an_unstable_queue_gets_its_condition(cli, model, at, condition):
    run = cli("derive", model, "W", *(f"--at={pair}" for pair in at.split()))
    run.refused("unstable", condition)
    assert not run.out


@pytest.mark.parametrize("at", [None, {"lambda": 1, "mu": 2}])
@pytest.mark.parametrize("quantity", ["pgf(5)", "Wq_lst(-3/2)"])
def test_a_mean_that_is_infinite_gets_no_value(quantity, at):
    result = symq.derive("M/M/1", quantity, at=at)
    assert (result.verdict, result.value, result.expr) == ("undecided", None, None)


def test_without_a_method_numbers_are_marked_as_such():
    events = [{"rate": "1", "set": {"n": "n + 2"}}, {"when": "n > 0", "rate": "n^2", "set": {"n": "n - 1"}}]
    chain = symq.chain({"n": "0..inf"}, events, {"served": "n^2"})
    result = symq.derive(chain, "served")
    assert (result.method, result.expr) == ("numeric backend only", None)
    assert close(result, 2)  # what comes in goes out


def test_a_model_without_a_method_is_told_what_is_near():
    result = symq.derive("G/G/2", "L")
    assert result.verdict == "undecided"
    assert "no method covers this model" in result.reason
    assert "M/G/1" in result.reason
