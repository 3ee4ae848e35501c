"""T. Ryba, "Queueing system with merging of two input streams".

A Poisson stream is merged with an Erlang stream (Section 2) or with any renewal stream (Sections 3 to 5),
and offered to n servers with no waiting room. Formulas stand as transcribed, under the paper's labels;
one without a number carries its section's.
"""

import symq

paper = symq.Paper(
    "ryba",
    "Queueing system with merging of two input streams",
    authors="Teresa Ryba",
    source="Mathematical Institute, University of Wrocław; received 21 June 1972",
    note="Formulas are judged as transcribed from a scan, so a slip of one character may not be the author's. "
    "Where the transcription is garbled, a note gives the reading taken.",
)

# Section 2: Young's system, and why his solution fails.

PHASES = "P_{wk} = P(phase=w, n=k)"
ERLANG_LOSS = [r"R = (\lambda_1 + \lambda_2)/\mu", r"P'_k = \frac{R^k}{k!} / \sum_{j=0}^{n} \frac{R^j}{j!}"]
YOUNG = r"P_{wk} = P_{w+1,k} \quad (w = 1, 2, ..., L-1; k = 0, 1, ..., n)"

young = paper.section("Young's system", "(E_L,M)/M/n", let=[PHASES, ERLANG_LOSS[0]])
young.condition(
    "(1) Young's condition",
    YOUNG,
    expect="refuted",
    note="As Ryba says, it leaves only the zero solution. That is so for every `L >= 2` and `n >= 1`.",
)
young.condition("(1) for `L = 1`", YOUNG, let="L = 1", expect="proved")
young.claim(
    "(2) Young's solution",
    r"\sum_{w=1}^{L} P_{wk} = \frac{R^k}{k!} / \sum_{j=0}^{n} \frac{R^j}{j!} \quad (k = 0, 1, ..., n)",
    expect="refuted",
    note="This is Erlang's loss formula, which needs Poisson input. Ryba rejects it too.",
)
young.claim(
    "(2) for `L = 1`",
    r"P(k) = \frac{R^k}{k!} / \sum_{j=0}^{n} \frac{R^j}{j!} \quad (k = 0, 1, ..., n)",
    let="L = 1",
    expect="agrees",
)
young.plot(
    "P(n) - P'_n",
    "R",
    ("1/20", 6),
    let=[ERLANG_LOSS[1], "lambda_2 = lambda_1"],
    at={"mu": 1},
    curves=[{"L": 2, "n": 1}, {"L": 2, "n": 3}, {"L": 5, "n": 1}, {"L": 5, "n": 3}],
    caption="The probability that all servers are busy less Young's value (2), against the load, "
    "for `lambda_1 = lambda_2`.",
)

e2 = paper.section("The example with two phases and one server", "(E_2,M)/M/1", let=PHASES)
e2.derive("§2 `P_0` from the model", "P_0", steps=True, expect="proved")
for state, equation in {
    "10": r"-(2\lambda_1+\lambda_2)P_{10}+2\lambda_1P_{20}+\mu P_{11}=0",
    "20": r"-(2\lambda_1+\lambda_2)P_{20}+\mu P_{21}=0",
    "11": r"\lambda_2P_{10}-(2\lambda_1+\mu)P_{11}+2\lambda_1P_{21}=0",
    "21": r"2\lambda_1P_{10}+\lambda_2P_{20}+2\lambda_1P_{11}-(2\lambda_1+\mu)P_{21}=0",
}.items():
    e2.claim(f"§2 equation for `P_{state}`", equation, expect="proved")
for state, solution in {
    "10": r"\frac{\mu(4\lambda_1 + \lambda_2 + \mu)}{2(2\lambda_1 + \lambda_2 + \mu)^2}",
    "20": r"\frac{\mu}{2(2\lambda_1 + \lambda_2 + \mu)}",
    "11": r"\frac{(2\lambda_1 + \lambda_2)^2 + \lambda_2 \mu}{2(2\lambda_1 + \lambda_2 + \mu)^2}",
    "21": r"\frac{2\lambda_1 + \lambda_2}{2(2\lambda_1 + \lambda_2 + \mu)}",
}.items():
    e2.claim(f"§2 `P_{state}`", f"P_{{{state}}} = {solution}", expect="proved")

P0 = r"\frac{\mu(3\lambda_1 + \lambda_2 + \mu)}{(2\lambda_1 + \lambda_2 + \mu)^2}"
P1 = r"\frac{(2\lambda_1 + \lambda_2)^2 + \mu(\lambda_1 + \lambda_2)}{(2\lambda_1 + \lambda_2 + \mu)^2}"
e2.claim("(3) `P_0`", "P_0 = P_{10} + P_{20} = " + P0, expect="proved", key="P0")
e2.claim("(3) `P_1`", "P_1 = P_{11} + P_{21} = " + P1, expect="proved", key="P1")
e2.claim(
    "(2) for this example",
    r"P_0 = \frac{1}{1 + R}",
    let=ERLANG_LOSS[0],
    expect="refuted",
    note="Young's value is too large at all rates, so (3) is never of the form (2).",
)

# Sections 3 and 4: any renewal stream, by a supplementary variable and by the embedded chain.


def merged(servers: int | str) -> symq.Model:
    return symq.queue([symq.General("g", "a"), symq.Exp("lambda")], symq.Exp("mu"), servers, servers)


NOTATION = [r"q = \lambda/\mu", "p_k = P(k)", "p_k^* = embedded(k)", "p_{ij} = jump(i, j)"]
SUPPLEMENTED = "P_k(x) = residual(k, x)"
gi = paper.section(
    "Any renewal stream",
    merged("n"),
    let=[*NOTATION, SUPPLEMENTED, "P(x) = residual(x)", "P_{ij}(t) = transition(i, j, t)"],
    note="The mean interval is `1/a`; in its definition the transcription has `x` for the lower limit 0.",
)
gi.unchecked(
    "§3 `P_k(x)`", r"P_k(t, x) = \Pr\{n(t) = k, X(t) < x\}, \quad P_k(x) = \lim_{t \to \infty} P_k(t, x)", "definitions"
)
gi.unchecked(
    "§3 `p_k`", r"\lim_{t\to\infty} \Pr\{n(t) = k\} = p_k", "a definition, with the assumption that the limit exists"
)
gi.derive("§3 `p_k` from the model", "p_k", steps=True, expect="proved")

MIDDLE = r" \quad (k = 1, 2, \ldots, n-1)"
gi.claim("(4) Theorem 1, `k = 0`", r"P_0'(x) - \lambda P_0(x) - P_0'(0) + \mu P_1(x) = 0", expect="proved")
gi.claim(
    "(4) Theorem 1, `0 < k < n`",
    r"P_k'(x) - (\lambda + k\mu)P_k(x) - P_k'(0) + P_{k-1}'(0)G(x) + \lambda P_{k-1}(x) + (k+1)\mu P_{k+1}(x) = 0"
    + MIDDLE,
    expect="proved",
    note="The proof ends by restating the three equations of (4).",
)
gi.claim(
    "(4) Theorem 1, `k = n`",
    r"P_n'(x) - n\mu P_n(x) - P_n'(0) + P_{n-1}'(0)G(x) + \lambda P_{n-1}(x) + P_n'(0)G(x) = 0",
    expect="proved",
)

# The proof's probabilities, as the paper's own P_k: Pr{n(t) = k, h < X(t) < x + h} is P_k(x+h) - P_k(h).
STAYS, ARRIVES = r"[P_k(x+h) - P_k(h)]", r"P_{k-1}(h) G(\theta h + x)"
BELOW, ABOVE = r"[P_{k-1}(x+h) - P_{k-1}(h)]", r"[P_{k+1}(x+h) - P_{k+1}(h)]"
EVENTS = [
    (STAYS + r"(1 - \lambda h)(1 - k\mu h)", STAYS + r"(1 - \lambda h - k\mu h)"),
    (ARRIVES + r"(1 - \lambda h)(1 - (k-1)\mu h)", ARRIVES),
    (BELOW + r"\lambda h (1 - (k-1)\mu h)", BELOW + r"\lambda h"),
    (ABOVE + r"(k+1)\mu h (1 - \lambda h)", ABOVE + r"(k+1)\mu h"),
]
for number, (exactly, nearly) in enumerate(EVENTS, 1):
    gi.claim(
        f"§3 proof, event {number}°",
        f"{exactly} = {nearly} + o(h)" + MIDDLE,
        expect="proved",
        note="Probabilities of events are written here in terms of `P_k(x)`." * (number == 1),
    )
gi.claim(
    "§3 proof, sum of the events",
    f"P_k(x) = {' + '.join(nearly for _, nearly in EVENTS)} + o(h)" + MIDDLE,
    expect="proved",
)
gi.claim(
    "§3 proof, `k = n`",
    r"P_n(x) = [P_n(x+h) - P_n(h)](1 - n\mu h) + P_n(h) G(\theta h + x) + P_{n-1}(h) G(\theta h + x)"
    r" + [P_{n-1}(x+h) - P_{n-1}(h)]\lambda h + o(h)",
    expect="proved",
)

gi.unchecked("§4 `pstar_k`", r"p_k^*(r) = \Pr\{n_r = k\}, \quad p_k^* = \lim_{r \to \infty} p_k^*(r)", "definitions")
gi.claim(
    "(5) Theorem 2, `p_k`",
    r"p_k = \frac{a}{\mu} \sum_{i=0}^{k-1} \frac{(k-i-1)!}{k!} q^i p_{k-i-1}^* + \frac{q^k}{k!} p_0"
    r" \qquad (k=1,2,\ldots,n)",
    expect="proved",
)
gi.claim(
    "(5) Theorem 2, `p_0`",
    r"p_0 = \left(1 - \frac{a}{\mu} \sum_{k=0}^{n-1} \sum_{i=0}^{n-k-1} \frac{k!}{(k+i+1)!} q^i p_k^*\right)"
    r" / \sum_{k=0}^{n} \frac{q^k}{k!}",
    expect="proved",
)
gi.claim("(6) `k = 0`", r"-\lambda p_0 + \mu p_1 - P_0'(0) = 0", expect="proved")
gi.claim(
    "(6) `0 < k < n`",
    r"-(\lambda + k\mu) p_k + \lambda p_{k-1} + (k+1)\mu p_{k+1} - P_k'(0) + P_{k-1}'(0) = 0" + MIDDLE,
    expect="proved",
)
gi.claim("(6) `k = n`", r"-n\mu p_n + \lambda p_{n-1} + P_{n-1}'(0) = 0", expect="proved")
gi.unchecked("§4 `P(x)`", r"\Pr\{X(t) < x\} = P(x) = \sum_{k=0}^{n} P_k(x)", "a definition")
gi.claim(
    "§4 sum of (4)",
    r"\sum_{k=0}^{n} P'_k(x) - \sum_{k=0}^{n} P'_k(0) + \sum_{k=0}^{n} P'_k(0) G(x) = 0",
    expect="proved",
)
gi.claim("§4 `P'(x)`", r"P'(x) = P'(0) (1 - G(x))", expect="proved")
gi.claim("§4 `P(x)` by `P'(0)`", r"P(x) = P'(0) \int_0^x (1 - G(u)) du", expect="agrees")
gi.claim("§4 `P(x)` by `a`", r"P(x) = a \int_0^x (1 - G(u)) du", expect="agrees")
gi.claim(
    "§4 `P'_k(0)`",
    r"P'_k(0) = p_k^* P'(0) = a p_k^*",
    expect="proved",
    note="The limits that the paper puts between the first two sides spell out the derivative.",
)
gi.claim(
    "§4 recurrence",
    r"p_{k+1} = \frac{\lambda}{\mu(k+1)} p_k + \frac{a p_k^*}{\mu(k+1)} \quad (k=0,1,...,n-1)",
    expect="proved",
)
gi.claim(
    "§4 normalisation",
    r"\sum_{i=1}^{n} p_i = 1",
    expect="refuted",
    correction=r"\sum_{i=0}^{n} p_i = 1",
    note="As transcribed, the sum leaves out the empty state. Theorem 2 uses the right one.",
)
gi.unchecked(
    "§4 state after an arrival",
    r"m(S_r+0) = \begin{cases} i+1 & \text{if } i \le n-1, \\ i & \text{if } i=n \end{cases}",
    "part of the model's definition: an arrival that finds all servers busy is lost",
)
gi.claim("(7) `p_(i,j)`", r"p_{ij} = \int_0^\infty P_{i+1,j}(t) dG(t) \quad (i = 0, 1, ..., n-1)", expect="agrees")
gi.claim("(7) `p_(n,j)`", r"p_{nj} = \int_0^\infty P_{nj}(t) dG(t)", expect="agrees")

RISING = r"\prod_{m=0}^{i-1} (s+m)"
ROOTS = r"r_k = root(D_n(s+1, q), s, k)"
AS_TRANSCRIBED = [r"D_k(s, q) = \sum_{i=0}^k {k \choose i} q^{k-1} " + RISING, ROOTS]
CHARLIER = [r"D_k(s, q) = \sum_{i=0}^k {k \choose i} q^{k-i} " + RISING, ROOTS]
LIMIT = r"\frac{q^j/j!}{\sum_{k=0}^n (q^k/k!)}"


def spectral_sum(i: str, weight: str) -> str:
    term = rf"\frac{{D_{{{i}}}(r_k, q) D_j(r_k, q)}}{{r_k D_n(r_k, q) D_n'(r_k+1, q)}}"
    return rf"\frac{{n!}}{{j!}} \sum_{{k=1}}^n {term} {weight}"


gi.claim(
    "§4 `p_(i,j)` in the roots",
    rf"p_{{ij}} = {LIMIT} + q^{{n-i-1}} "
    + spectral_sum("i+1", r"g^*(-r_k \mu)")
    + r" \quad (j=0,1,\ldots,n;\ i=0,1,\ldots,n-1)",
    let=CHARLIER,
    expect="agrees",
    note="The transcription's `qstar` is read as `gstar`, and `D_k` is taken as corrected in the next section.",
)
gi.claim("§4 last row", r"p_{nj} = p_{n-1,j} \quad (j=0,1,\ldots,n)", expect="agrees")
gi.unchecked("§4 `g(s)`", r"g^*(s) = \int_0^\infty e^{-st} dG(t)", "a definition")
gi.claim("(8) stationarity", r"p_k^* = \sum_{i=0}^n p_i^* p_{ik} \quad (k = 0, 1, ..., n)", expect="agrees")
gi.claim("(8) normalisation", r"\sum_{k=0}^n p_k^* = 1", expect="proved")

riordan = paper.section(
    "Riordan's transition probabilities",
    "M/M/n/n",
    let=[NOTATION[0], "P_{ij}(t) = transition(i, j, t)"],
    note="A prime on `D_n` is read as the derivative in its first argument.",
)
RIORDAN = rf"P_{{ij}}(t) = {LIMIT} + q^{{n-i}} " + spectral_sum("i", r"\exp[r_k \mu t]")
riordan.claim(
    "§4 Riordan's formula, `D_k` as transcribed",
    RIORDAN,
    let=AS_TRANSCRIBED,
    expect="refuted",
    note="In `D_k` the power `q^(k-1)` must be `q^(k-i)`. With that, the formula holds.",
)
riordan.claim("§4 Riordan's formula, `D_k` corrected", RIORDAN, let=CHARLIER, expect="agrees")

# Section 5: one server. The text calls these formulas (9).

one = paper.section("One server", merged(1), let=[*NOTATION, SUPPLEMENTED])
one.derive("§5 `pstar_0` from the model", "pstar_0", steps=True, expect="proved")
one.claim("(9) `pstar_0`", r"p_0^* = p_{10} = \frac{1}{1+q} - \frac{g^*(\lambda + \mu)}{1+q}", expect="proved")
one.claim("(9) `pstar_1`", r"p_1^* = p_{11} = \frac{q}{1+q} + \frac{g^*(\lambda + \mu)}{1+q}", expect="proved")
for k, first in (("0", r"\frac{1}{1+q} -"), ("1", r"\frac{q}{1+q} +")):
    one.claim(
        f"(9) `p_{k}`",
        rf"p_{k} = {first} \frac{{a(1-g^*(\lambda + \mu))}}{{1+q}}",
        expect="refuted",
        correction=rf"p_{k} = {first} \frac{{a(1-g^*(\lambda + \mu))}}{{\mu(1+q)^2}}",
        note="As transcribed, the second term lacks a factor `mu*(1+q)` in its denominator, and is a rate, not a "
        "probability.",
    )

erlang = paper.section(
    "Back to the example",
    merged(1).at(g=symq.Erlang(2, "2*lambda_1"), **{"lambda": "lambda_2"}),
    let=[r"a = \lambda_1", r"q = \lambda_2/\mu", "p_k = P(k)"],
    note="The model is solved through its transform, as in the last section, and not through its phases.",
    diagram=False,
)
erlang.claim("(3) `P_0` from the embedded chain", "p_0 = " + P0, expect="proved")
erlang.claim("(3) `P_1` from the embedded chain", "p_1 = " + P1, expect="proved")
erlang.claim(
    "§5 (9) generalises (3)",
    P0 + r" = \frac{1}{1+q} - \frac{a(1-g^*(\lambda_2 + \mu))}{1+q}",
    expect="refuted",
    correction=P0 + r" = \frac{1}{1+q} - \frac{a(1-g^*(\lambda_2 + \mu))}{\mu(1+q)^2}",
    note="As transcribed, (9) does not reduce to (3). Corrected, it does.",
)

# Past the paper: the explicit solution that it gives up on.

for servers, word in ((2, "two"), (3, "three")):
    explicit = paper.section(
        f"The explicit solution for {word} servers",
        merged(servers),
        let=NOTATION[1:3],
        note="The paper finds (8) too complicated to solve. In the eigenvectors of the queue between renewals it "
        f"has only {word} equations, and its solution is a set of minors." * (servers == 2),
        diagram=False,
    )
    explicit.derive(f"(8) solved for `n = {servers}`", "pstar_k", expect="proved")
    explicit.derive(f"(5) solved for `n = {servers}`", "p_k", expect="proved")
