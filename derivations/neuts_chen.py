"""M. F. Neuts and S.-Z. Chen, "The infinite server queue with Poisson arrivals and semi-Markovian services".

The customers' types follow a Markov chain, and each type has its law of service. The paper's Theorem 1, its (5),
is false of that queue, but true of one in which the chain's types are dealt to the arrivals in a random order.
So whatever the paper draws from (5) is judged twice: in that queue, and in its own.
"""

from typing import Any

import symq

paper = symq.Paper(
    "neuts_chen",
    "The infinite server queue with Poisson arrivals and semi-Markovian services",
    authors="Marcel F. Neuts and Shun-Zer Chen",
    source="Purdue University, Department of Statistics, Mimeograph Series 237, August 1970",
    note="Formulas are judged as transcribed from a scan, so a slip of one character may not be the author's. "
    "Theorem 1, which is (5), fails, and the Poisson limit fails with it. What follows from (5) is marked so, "
    "but its verdict is always the one for the queue itself.",
)


def typed(types: list[str], switch: list[list[str]], rate: str = "lambda", *, shuffled: bool = False) -> symq.Model:
    return symq.queue(symq.Exp(rate), {"types": types, "switch": switch, "shuffled": shuffled}, "inf")


def granting_5(title: str, types: list[str], switch: list[list[str]], rate: str = "lambda", **more: Any) -> Any:
    premise = "(5)", typed(types, switch, rate, shuffled=True)
    return paper.section(title, typed(types, switch, rate), premise=premise, **more)


TWO = ["Exp(m_1)", "Exp(m_2)"], [["1 - a", "a"], ["b", "1 - b"]]
EXAMPLE = ["Exp(1)", "Exp(1/4)"], [["9/10", "1/10"], ["1/10", "9/10"]], "1"
MATRICES = ["P = switch", "I = identity", "Pstar = shares", "Q(x) = kernel(x)"]
MARKED = ["Z > 0", "t > 0", "F(x) = Q(x) + Z (P - Q(x))"]
GENERATING = r"\tilde{P}(k, Z, t) = typed_pgf(Z, k, t)"

# Section 2: the generating function at a given time.

transient = paper.section(
    "The generating function in time", typed(*EXAMPLE), let=[r"\lambda = 1", "k = 1", *MATRICES, *MARKED, GENERATING]
)
transient.unchecked("(1)", r"P\{t_n \le x\} = 1 - e^{-\lambda x}", "the definition of the arrivals")
transient.unchecked("(2)", r"P\{S_n \le x, J_n = j \mid J_{n-1} = i\} = Q_{ij}(x)", "the definition of the services")
transient.unchecked(
    "(3), (4), (6')",
    r"\tilde{P}_{ij}(k; Z, t) = \sum_{m=0}^{\infty} P\{\xi(t) = m, J(t) = j \mid \xi(0) = k, J(0) = i\} Z^m",
    "definitions",
)
ORDERED = r"\tilde{P}(0, Z, t) = e^{-\lambda t} I + \lambda \int_0^t e^{-\lambda u} F(t-u) \tilde{P}(0, Z, t-u) du"
transient.claim(
    "(5) Theorem 1",
    r"\tilde{P}(k, Z, t) = [Q(t) + Z(P - Q(t))]^k \exp\{-\lambda \int_0^t [I - Q(x) - Z(P - Q(x))] dx\}",
    expect="refuted",
    correction=r"\tilde{P}(k, Z, t) = F(t)^k \tilde{P}(0, Z, t), \quad " + ORDERED,
    note="The true generating function is the product in the order of time, which is no exponential of an integral. "
    "It solves the equation below, whose derivative in `t` is the differential equation of the last sections. "
    "In exact numbers it fails by (6), and by (31), the limit of its derivative at `Z = 1`.",
)
transient.claim(
    "(5') the sum over the arrivals",
    r"\tilde{P}(k, Z, t) = F(t)^k e^{-\lambda t} [I + \lambda \int_0^t F(t-u) du"
    r" + \lambda^2 \int_0^t \int_u^t F(t-u) F(t-v) dv du]",
    expect="refuted",
    correction=r"\tilde{P}(k, Z, t) = F(t)^k \tilde{P}(0, Z, t)",
    note="As transcribed, the sum over the number of arrivals ends at the number of types, here 2. The matrix form "
    "after it runs to infinity, and is right: it is the corrected (5), iterated.",
)
transient.claim(
    "§2 the exponential series",
    r"\sum_{l=0}^{\infty} e^{-\lambda t} \lambda^l \frac{1}{l!} (\int_0^t F(x) dx)^l"
    r" = e^{-\lambda t} \exp(\lambda \int_0^t F(x) dx) = \exp(-\lambda \int_0^t [I - F(x)] dx)",
)

IN_ORDER = r"\int_0^t \int_u^t F(t-u) F(t-v) dv du"
SQUARE = r"\frac{1}{2} (\int_0^t F(x) dx)^2"
COMMUTATOR = r"\frac{1}{2} \int_0^t \int_u^t [F(t-u) F(t-v) - F(t-v) F(t-u)] dv du"
smallest = paper.section(
    "The step that fails",
    typed(["Uniform(0, 1)", "Det(1)"], [["0", "1"], ["1", "0"]], "1"),
    let=["P = switch", "Z = 1/2", "t = 1", r"Q(x) = \begin{pmatrix} 0 & x \\ 0 & 0 \end{pmatrix}", MARKED[2]],
    note="With one type or one arrival nothing can fail to commute, so two of each is the smallest case.",
)
smallest.claim("§2 the kernel of this example", r"kernel(\theta) = Q(\theta) \quad (\theta < 1)")
smallest.claim(
    "(6) for two arrivals",
    f"{IN_ORDER} = {SQUARE}",
    expect="refuted",
    correction=f"{IN_ORDER} = {SQUARE} + {COMMUTATOR}",
    note="The step drops the commutator of the matrices `F` at two times.",
    key="commutator",
)
smallest.claim(
    "§2 proof of (6), moving the last arrival",
    IN_ORDER + r" = \int_0^t \int_0^u F(t-u) F(t-v) dv du",
    expect="refuted",
    correction=IN_ORDER + r" = \int_0^t \int_0^u F(t-v) F(t-u) dv du",
    note="To move an arrival in time is to move its matrix in the product. "
    "The next display of the proof rests on this.",
)

# Section 3: the lemmas, which are about the switching matrix alone.

JORDAN = [*MATRICES[:3], "x > 0", "U = eigenbasis(P)", "J = jordan(P)"]
LIMIT = r"\lim_{x \to \infty} e^{(P-I)x}"
lemmas = paper.section(
    "The lemmas, for two types", typed(*TWO), let=[*JORDAN, r"Istar = \begin{pmatrix} 1 & 0 \\ 0 & 0 \end{pmatrix}"]
)
lemmas.unchecked(
    "(7), (9), (13), (15)", r"F(Z; t), \quad P^*, \quad \lambda_{i_h}, \quad \epsilon_{i,i+1}^{(h)}", "definitions"
)
lemmas.claim("(10)", "P^* P = P^* = P P^*", expect="proved")
lemmas.claim(
    "(11)",
    r"\int_0^\infty [P - kernel(x)] dx = \begin{pmatrix} 1/m_1 & 0 \\ 0 & 1/m_2 \end{pmatrix} P",
    expect="proved",
    note="This is the matrix `mu` of the means, whose rows add up to the `mu_i`.",
)
lemmas.unchecked(
    "Lemma 1", r"\operatorname{Re} \rho_i < 0 \quad (i = 2, \dots, M)", "a qualitative theorem, which the paper cites"
)
lemmas.claim("(14)", "P = U J U^{-1}", expect="proved")
lemmas.claim(
    "(16)",
    "e^{(P-I)x} = U e^{(J-I)x} U^{-1}",
    expect="proved",
    note="(17) and (18) are lost in the transcription; the paper's `Jstar` is read as this exponential.",
)
lemmas.claim("(19)", LIMIT + " = U I^* U^{-1}", expect="proved")
lemmas.claim(
    "(20)",
    LIMIT + r" = U \begin{pmatrix} 0 & 0 \\ 0 & 0 \end{pmatrix} U^{-1}",
    expect="refuted",
    correction=LIMIT + r" = U \begin{pmatrix} 1 & 0 \\ 0 & 0 \end{pmatrix} U^{-1}",
    note="As transcribed the matrix is all zeros. The sentence beside it has the 1.",
)
lemmas.claim("(21)", "P - I = U (J - I) U^{-1}", expect="proved")
lemmas.claim("(26) Lemma 3", "P^* = U I^* U^{-1}", expect="proved")
lemmas.claim("(32)", r"\lim_{t \to \infty} e^{\lambda (P-I) t s} = U I^* U^{-1} = P^*", let="s > 0", expect="proved")

RUNS = [["1 - a", "a", "0", "0"], ["1 - a", "0", "a", "0"], ["1 - a", "0", "0", "a"], ["1 - a", "0", "0", "a"]]
block = paper.section(
    "The lemmas, for a matrix that cannot be diagonalised",
    typed(["Exp(1)", "Exp(2)", "Exp(3)", "Exp(4)"], RUNS, "1").at(a="1/3"),
    let=[*JORDAN, "n = 0, 1, ...", r"\rho = -1"],
    note="The eigenvalue 0 of `P` has one Jordan block of size 3.",
)
block.claim(
    "(22)",
    r"e^{(P-I)x} = \sum_{n=0}^{\infty} \frac{1}{n!} (P-I)^n x^n "
    r"= \sum_{n=0}^{\infty} \frac{1}{n!} U (J-I)^n U^{-1} x^n",
)
POWER = (
    r"(J-I)^n = \begin{pmatrix} 0 & 0 & 0 & 0 \\ 0 & \rho^n & n \rho^{n-1} & %s \\ 0 & 0 & \rho^n & n "
    r"\rho^{n-1} \\ 0 & 0 & 0 & \rho^n \end{pmatrix}"
)
block.claim(
    "(23), (24)",
    POWER % "0" + r" \quad (n \ge 1)",
    expect="refuted",
    correction=POWER % r"\binom{n}{2} \rho^{n-2}" + r" \quad (n \ge 1)",
    note="The transcription is garbled, but shows zeros past the first diagonal above the main one. A block of size 3 "
    "or more has entries there. The lemma stands, since they too are polynomials in `n` times powers of `rho`.",
)
block.claim("(25)", "(J-I)^0 = I", expect="proved")
block.claim("(19), (26) with a Jordan block", LIMIT + " = P^*", expect="proved")

# The proof of Theorem 2: derivatives of a matrix exponential.

MEANS = [
    r"\mu = \begin{pmatrix} 1 & 0 \\ 0 & 4 \end{pmatrix} P",
    r"\mu_i = cases(1, i = 1, 4, i = 2)",
    "P_i = p(next=i)",
]
SLOPES = [r"A = -\lambda \int_0^t [I - Q(x) - Z(P - Q(x))] dx", r"B = \lambda \int_0^t [P - Q(x)] dx"]
EXPONENTIAL = r"\exp\{-\lambda \int_0^t [I - Q(x) - z(P - Q(x))] dx\}"
slopes = paper.section(
    "The derivatives of the exponential",
    typed(*EXAMPLE[:2], "1/2"),
    let=[r"\lambda = 1/2", *MATRICES, "Z > 0", "t > 0", *SLOPES, f"F(z) = {EXPONENTIAL}"],
    note="`F(z)` is the paper's (7), `A` its (28) and `B` its (29).",
)
slopes.claim("(27)", "F(Z + h) = e^{A + h B}", let="h > 0")
slopes.claim("(30)", r"F'(Z) = \int_0^1 e^{A(1-s)} B e^{A s} ds")
slopes.claim("§3 `A` at `Z = 1`", r"-\lambda \int_0^t [I - Q(x) - (P - Q(x))] dx = \lambda (P-I) t", expect="proved")
slopes.claim(
    "§3 `B` at `Z = 1`",
    r"B = \int_0^t (P - Q(x)) dx",
    expect="refuted",
    correction=r"B = \lambda \int_0^t (P - Q(x)) dx",
    note="As transcribed, the factor `lambda` is missing here. (31) has it.",
)
slopes.claim(
    "(34)",
    r"F''(Z) = \int_0^1 [\int_0^1 e^{(1-s)A(1-v)} (1-s) B e^{(1-s)A v} dv] B e^{s A}"
    r" + e^{(1-s)A} B [\int_0^1 e^{s A(1-v)} s B e^{s A v} dv] ds",
)

MEAN = r"\lambda \sum_{i=1}^{2} P_i \mu_i"
limit = granting_5(
    "The Poisson limit, on an example",
    *EXAMPLE,
    let=[r"\lambda = 1", "k = 1", *MATRICES, *MEANS, "D_n = typed_moment(n)", r"\tilde{P}(z) = typed_pgf(z)"],
    note="`D_n` is the limit of the derivative of order `n` of the generating function at 1.",
)
FALSE: dict[str, Any] = {"expect": "refuted"}
limit.claim("(8)", rf"typed_pgf(z, k, t) = [Q(t) + z(P - Q(t))]^k {EXPONENTIAL}", note="This restates (5).", **FALSE)
limit.claim(
    "(31)",
    r"D_1 = P^k [\lim_{t \to \infty} e^{\lambda(P-I)t}] \lambda [\int_0^\infty (P - Q(x)) dx]"
    r" [\lim_{t \to \infty} e^{\lambda(P-I)t}]",
    note="The limit is taken under the integral over `s`, as in (32). In the queue itself, the number present depends "
    "on the next type.",
    **FALSE,
)
limit.claim("(33)", r"D_1 = P^k P^* \lambda \mu P^* = P^* \lambda \mu P^*", note="It fails as (31) does.", **FALSE)
limit.claim("(35)", r"D_2 = P^k P^* \lambda \mu P^* \lambda \mu P^*", **FALSE)
limit.claim(
    "(35), last line",
    r"D_2 = P^k (\lambda \mu P^*)^2",
    note="As transcribed, a factor `Pstar` is missing on the left, so this does not even follow from (5).",
    follows=False,
    **FALSE,
)
limit.claim("(36)", rf"P^* \lambda \mu P^* = ({MEAN}) P^*", expect="proved")
limit.claim("(37)", rf"D_2 = ({MEAN})^2 P^*", **FALSE)
limit.claim("(38)", r"D_n = P^* (\lambda \mu P^*)^n \quad (n \ge 1)", **FALSE)
limit.claim("(39)", rf"D_n = P^k P^* (\lambda \mu P^*)^n = ({MEAN})^n P^* \quad (n \ge 1)", **FALSE)
limit.claim("(40)", r"D_0 = P^k \lim_{t \to \infty} e^{\lambda(P-I)t} = P^k P^*", expect="proved")
limit.claim(
    "(40), last line",
    "D_0 = P^k",
    correction="D_0 = P^*",
    note="As transcribed, the star has become the power `k`.",
    follows=False,
    **FALSE,
)
limit.claim("(41)", rf"\tilde{{P}}(z) = \sum_{{n=0}}^{{\infty}} \frac{{[({MEAN})(z-1)]^n}}{{n!}} P^*", **FALSE)
limit.claim(
    "(12) Theorem 2",
    rf"\tilde{{P}}(Z) = e^{{-(1-Z) {MEAN}}} P^*",
    let="Z > 0",
    note="In exact numbers it fails by (33) and (37), its first two derivatives at 1.",
    **FALSE,
)
POISSON = rf"e^{{-{MEAN}}} \frac{{({MEAN})^m}}{{m!}}"
limit.claim(
    "(42)",
    f"p(n=m, next=j) = {POISSON} P_j",
    note="The transcription is garbled, and is read as the Poisson law of (43) times `P_j`. "
    "In exact numbers it fails by (33), its mean.",
    **FALSE,
)
limit.claim(
    "(43)",
    f"p(n=m) = {POISSON}",
    note="The limit law is not Poisson. In exact numbers it fails by (45), its variance.",
    **FALSE,
)
limit.claim("(44)", f"L = {MEAN}", expect="proved", key="mean")
limit.claim("(45)", f"Var = {MEAN}", note="The variance is `52/15`, and the mean `5/2`.", **FALSE)

# The same argument, carried out by symq.

two = granting_5("From (5), for two types", *TWO)
two.derive("(33), (44), two types", "factorial_moment(1)", steps=True, expect="proved")
two.derive("(37), two types", "factorial_moment(2)", **FALSE)
two.derive("(39), two types", "factorial_moment(j)", **FALSE)
two.derive("(12), two types", "pgf(z)", **FALSE)
two.derive("(43), two types", "P(j)", **FALSE)
two.derive("(45), two types", "Var", **FALSE)
for name, switch in {
    "three types": [["1 - a", "a", "0"], ["0", "1 - b", "b"], ["c", "0", "1 - c"]],
    "a periodic matrix": [["0", "a", "1 - a"], ["1", "0", "0"], ["1", "0", "0"]],
    "a Jordan block": [["1 - a", "a", "0"], ["1 - a", "0", "a"], ["1 - a", "0", "a"]],
}.items():
    three = granting_5(f"From (5), for {name}", ["Exp(m_1)", "Exp(m_2)", "Exp(m_3)"], switch)
    three.derive(f"(39), {name}", "factorial_moment(j)", steps=name != "three types", **FALSE)

# What is true of the queue.

true = paper.section("What is true, for two exponential types", typed(*TWO))
true.derive("(44) from the model", "L", steps=True, expect="proved", key="L")
true.derive("(45) the variance less the mean", "Var - L", expect="proved", key="excess")
APART = r" \quad (m_1 < m_2, %s)"
true.claim("(45) overdispersed", "Var > L" + APART % "a + b < 1", expect="proved", note="The types come in runs.")
true.claim("(45) underdispersed", "Var < L" + APART % "a + b > 1", expect="proved", note="The types tend to alternate.")
true.plot(
    "dispersion",
    "a",
    ("1/20", 1),
    let="b = a",
    at={"lambda": 1, "m_1": 1},
    curves=[{"m_2": rate} for rate in ("1/8", "1/4", "1/2")],
    caption="The variance over the mean against the probability of a change of type. It is 1 only at `a = 1/2`.",
    points=20,
)

example = paper.section("What is true, on the example", typed(*EXAMPLE), let="Poisson(j) = exp(-L)*L^j/factorial(j)")
example.derive("(45) the true variance", "Var", expect="proved")
example.derive("(39) the true third moment", "factorial_moment(3)", expect="proved")
example.derive("(43) the true `P(0)`", "P(0)", expect="proved")
example.plot(
    ["P(j)", "Poisson(j)"], "j", (0, 9), caption="The true law, and the Poisson law of (43) with the same mean."
)

erlang = paper.section("Erlang service", typed(["Erlang(2, 2*m)", "Exp(m)"], [["0", "1"], ["1", "0"]]))
erlang.derive("(45) with an Erlang type", "Var - L", expect="proved")
fixed = paper.section("Fixed service times", typed(["Det(1)", "Det(2)"], EXAMPLE[1], "1"))
fixed.derive("(45) with fixed times", "Var", expect="proved")

rows = paper.section("Where the limit is Poisson: equal rows", typed(TWO[0], [["1 - a", "a"]] * 2))
rows.derive("(43) for equal rows", "P(j)", steps=True, expect="proved")
alike = paper.section("Where the limit is Poisson: one law for all types", typed(["Exp(m)"] * 2, TWO[1]))
alike.derive("(43) for one law", "P(j)", expect="proved")
plain = paper.section("One type with any law", "M/G/inf")
plain.derive("(12) for one type", "pgf(z)", expect="proved")
plain.derive("(39) for one type", "factorial_moment(j)", expect="proved")
plain.derive("§3 the cumulants", "cumulant(4)", expect="proved")
plain.derive("§3 a central moment", "central_moment(4)", expect="proved")
timed = paper.section("One type with any law, at a given time", symq.model("M/G/inf", start="k", time="t"))
timed.derive("(5) for one type", "pgf(z)", expect="proved")
