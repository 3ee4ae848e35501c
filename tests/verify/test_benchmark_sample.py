"""A seeded part of the diagnosis benchmark."""

import importlib
import random

import pytest

import symq


@pytest.fixture
def benchmark_code(root, monkeypatch):
    monkeypatch.syspath_prepend(root / "benchmarks")
    return importlib.import_module("diagnosis")


@pytest.mark.parametrize("place", range(0, 24, 3))
def test_slips_are_refuted_and_mended_and_rewritings_hold(benchmark_code, place):
    model, lets, text, *others = benchmark_code.TRUE[place]
    mutants = random.Random(place).sample(sorted(benchmark_code.mutants(text)), 3)
    outcomes = {benchmark_code.outcome(model, lets, text, mutant) for _, mutant in mutants}
    assert outcomes - {("no change", False), ("not one formula", False)} == {("refuted", True)}
    assert {symq.check(benchmark_code.source(model), other, let=lets).verdict for other in others} <= {
        "proved",
        "agrees",
    }
