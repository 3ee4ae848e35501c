"""The chains on which the exact solver is timed."""

import symq


def tandem(room: int) -> symq.Model:
    """Two stations in series; the first halts while the second is full."""
    events = [
        {"when": f"a < {room}", "rate": "lambda", "set": {"a": "a + 1"}},
        {"when": f"a > 0 and b < {room}", "rate": "mu_1", "set": {"a": "a - 1", "b": "b + 1"}},
        {"when": "b > 0", "rate": "mu_2", "set": {"b": "b - 1"}},
    ]
    return symq.chain({"a": f"0..{room}", "b": f"0..{room}"}, events, parameters=["lambda", "mu_1", "mu_2"])


def retrial(servers: int, orbit: int) -> symq.Model:
    events = [
        {"when": f"busy < {servers}", "rate": "lambda", "set": {"busy": "busy + 1"}},
        {"when": f"busy == {servers} and n < {orbit}", "rate": "lambda", "set": {"n": "n + 1"}},
        {"when": f"busy < {servers}", "rate": "n*theta", "set": {"n": "n - 1", "busy": "busy + 1"}},
        {"rate": "busy*mu", "set": {"busy": "busy - 1"}},
    ]
    return symq.chain({"n": f"0..{orbit}", "busy": f"0..{servers}"}, events, parameters=["lambda", "mu", "theta"])


def breakdowns(room: int) -> symq.Model:
    events = [
        {"when": f"n < {room}", "rate": "lambda", "set": {"n": "n + 1"}},
        {"when": "n > 0 and up == 1", "rate": "mu", "set": {"n": "n - 1"}},
        {"when": "up == 1", "rate": "alpha", "set": {"up": "0"}},
        {"when": "up == 0", "rate": "beta", "set": {"up": "1"}},
    ]
    return symq.chain({"n": f"0..{room}", "up": "0..1"}, events, parameters=["lambda", "mu", "alpha", "beta"])


CASES = {
    **{name: symq.model(name) for name in ("(E_4,M)/M/8", "(E_5,M)/M/10", "(E_2,M)/M/30")},
    "tandem, 5 + 5": tandem(5),
    "retrial, 4 + 10": retrial(4, 10),
    "breakdowns, 12": breakdowns(12),
}

BANDED = """
[chain]
parameters = ["K"]
state = { n = "0..K" }
events = [
  { when = "n < K", rate = 1, set = { n = "n + 1" } },
  { when = "n < K - 1", rate = "1/2", set = { n = "n + 2" } },
  { when = "n > 0", rate = "3/2", set = { n = "n - 1" } },
  { when = "n > 2", rate = "1/6", set = { n = "n - 3" } },
]
"""
