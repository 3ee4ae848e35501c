import pytest

import symq

RHO = r"\rho = \lambda/\mu"


@pytest.mark.parametrize(
    ("model", "claim", "hint", "repair"),
    [
        ("M/M/1", r"L = \frac{\rho}{1+\rho}", "a wrong sign", "L = rho/(1 - rho)"),
        ("M/M/1", r"P_n = (1-\rho)\rho^{n+1}", "a wrong exponent", "P_n = (1 - rho)*rho**n"),
        ("M/D/1", r"L_q = \frac{\rho^2}{3(1-\rho)}", "a wrong number", "L_q = rho**2/(2*(1 - rho))"),
        ("M/M/1", r"W_q = \frac{\rho}{1-\rho}", "a wrong factor", "W_q = rho/(mu*(1 - rho))"),
        ("M/M/1/K", r"P_0 = 1/\sum_{j=1}^K \rho^j", "summation limit", "P_0 = 1/sum(rho**j, j, 0, K)"),
        ("M/M/1", r"L = \frac{\mu}{\lambda-\mu}", "swapped", "L = lambda/(mu - lambda)"),
        ("M/M/1", r"P_n = 1-\rho\rho^n", "bracket", "P_n = (1 - rho)*rho**n"),
        ("M/M/1/K", r"P_0 = \frac{1-\rho}{1-\rho^K+1}", "bracket", "P_0 = (1 - rho)/(1 - rho**(K + 1))"),
        ("M/M/1", r"L = \frac{\rho^2}{1-\rho}", "this is `Lq`, not `L`", "Lq = rho**2/(1 - rho)"),
        ("M/M/1/K", r"W = L/\lambda", "the offered rate", "W = L/lambda_eff"),
        ("M/M/1/K", r"L = L_q + \rho", "the offered rate", "L = L_q + lambda_eff/mu"),
        ("M/M/1", r"P_n = (1-\rho)\rho^{\max(n,1)}", "this holds for `n >= 1` only", None),
        ("M/M/c", r"P_n = \frac{\rho^n}{n!}P_0", "this holds for `n <= c` only", None),
        ("M/M/1/K", r"P_0 = \frac{1-\rho}{1-\rho^6}", "this is the answer for `K = 5`", None),
        ("M/M/1/4", r"P_0 = \frac{1-\rho}{1-\rho^6}", "this is the answer for `K = 5`", None),
        ("M/M/1", r"L = \frac{1}{\mu-1}", "this holds at `lambda = 1`, but", None),
        ("M/G/1", r"L = \frac{\rho}{1-\rho}", "exponential service", None),
        ("M/M/1", r"W = 0.667, \lambda = 3/2, \mu = 3", "rounded", None),
        ("M/M/c/c", r"P_0 = 1/\sum_{k=0}^c \rho^k/k", "a wrong factor", "P_0 = 1/sum(rho**k/factorial(k), k, 0, c)"),
    ],
)
def test_what_went_wrong(model, claim, hint, repair):
    result = symq.check(model, claim, let=RHO)
    assert result.verdict == "refuted"
    assert any(hint in one for one in result.hints), result.hints
    assert repair is None or repair in result.repairs
    assert all(symq.check(model, one, let=RHO).verdict == "proved" for one in result.repairs)


def test_no_repair_is_made_up():
    result = symq.check("M/M/1", r"L = 17 + e^{\lambda} + \mu^9")
    assert (result.verdict, result.repairs) == ("refuted", ())


def test_the_faulty_link_of_a_chain_is_named():
    result = symq.check("M/M/1", r"L = \sum_{n\ge0} nP_n = \frac{\rho}{1-\rho} = \frac{\lambda}{\mu+\lambda}", let=RHO)
    assert [part.verdict for part in result.parts] == ["proved", "proved", "refuted"]
    assert result.hints[0].startswith("link 3 of 3 is refuted")
    assert result.correction == "L = rho/(1 - rho)"


def test_an_ambiguity_gets_both_readings_and_their_verdicts():
    result = symq.check("M/M/2", r"1 - P_0 - P_1/2 = \lambda/2\mu")
    assert result.verdict == "undecided"
    assert [part.verdict for part in result.parts] == ["proved", "refuted"]
    assert all(reading in result.reason for reading in ("lambda/(2*mu)", "lambda/2*mu"))


def test_a_definition_in_the_claim_overrides_and_is_not_a_condition():
    assert symq.check("M/M/c", r"P_0 = 1 - \rho, \quad \rho = \lambda/(c\mu)", let=RHO).verdict == "refuted"


def test_a_formula_for_an_unknown_name_is_not_taken_for_a_definition():
    with pytest.raises(symq.InputError, match="N_q is not declared"):
        symq.check("M/M/1", r"L = \lambda W, \quad N_q = 7\lambda")
