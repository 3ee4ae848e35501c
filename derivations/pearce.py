"""C. Pearce, "On a many server queue with non-recurrent input and negative exponential servers".

The intervals between arrivals are a moving average f_0(U_{n+p}) + ... + f_p(U_n) of independent times, and k
exponential servers take the customers. Formulas stand as transcribed, under the paper's labels; one without a
number carries its section's. Where the paper writes "...", the order p is given, and f_i(u) is b_i u.
"""

import symq

paper = symq.Paper(
    "pearce",
    "On a many server queue with non-recurrent input and negative exponential servers",
    authors="C. Pearce",
    source="Sheffield University; received 7 February 1967, revised 7 August 1967",
    note="Formulas are judged as transcribed from a scan, so a slip of one character may not be the author's. "
    "A formula for any order `p` is judged at the order that its section gives, with `f_i(u) = b_i*u`.",
)

ANY_LAW = symq.General("g", "a")


def averaged(weights: list[str], servers: int | str = "k", capacity: int | str = "inf") -> symq.Model:
    return symq.queue({"moving_average": weights, "of": ANY_LAW}, symq.Exp("mu"), servers, capacity)


def example(weights: list[str], servers: int | str = 2, capacity: int | str = "inf") -> symq.Model:
    """Numbers with nothing special about them, for formulas that would take minutes for any law and rate."""
    return averaged(weights, servers, capacity).at(g=symq.Discrete([1, 4], ["2/3", "1/3"]), mu="3/5")


def named(*values: str) -> list[str]:
    return [r"\mu = 3/5", *(f"b_{i} = {value}" for i, value in enumerate(values))]


LAW, GAMMA = "U(x) = G(x)", r"\Gamma_{ij}(u) = transition(i, j, u)"
LACKS_K = "The factor `k` of `k*mu` is missing."

# Section 2: the deaths, and the equation for T.

one = paper.section(
    "The death process and the tail ratio",
    averaged(["b_0", "b_1"]),
    let=[LAW, GAMMA, "P_j = A(j)"],
    note="`U` has the distribution function `U(x)` and the transform `g(s)`.",
)
one.unchecked(
    "(1.1)", r"A_{n+1} - A_n = f_0(U_{n+p}) + f_1(U_{n+p-1}) + \cdots + f_p(U_n)", "the definition of the input"
)
one.derive("(2.1) from the model", r"\Gamma_{ij}(u)", steps=True, expect="proved", key="Gamma")
THINNED = r"\Gamma_{ij}(u) = \binom{i}{j} [1 - \exp(-\mu u)]^{i-j} \exp(%sj\mu u)"
one.claim(
    "(2.1) `j <= i <= k`",
    THINNED % "" + r" \quad (j \le i \le k)",
    expect="refuted",
    correction=THINNED % "-" + r" \quad (j \le i \le k)",
    note="The sign of the last exponent is wrong. Section 6 has the right one.",
)
one.claim("(2.1) `k <= j <= i`", r"\Gamma_{ij}(u) = \exp(-k\mu u) \frac{(k\mu u)^{i-j}}{(i-j)!} \quad (k \le j \le i)")
one.claim(
    "(2.1) `j < k < i`",
    r"\Gamma_{ij}(u) = \int_0^u \exp(-k\mu x) \mu k \frac{(\mu k x)^{i-k-1}}{(i-k-1)!} \Gamma_{kj}(u-x) dx"
    r" \quad (j < k < i)",
)
one.claim("(2.1) otherwise", r"\Gamma_{ij}(u) = 0 \quad (j > i)")
one.derive("(2.3) from the model", "stability", expect="proved")
one.unchecked(
    "§2 `P_j`",
    r"P_j = \lim_{m \to \infty} E[P_j(U^{(m+p)})]",
    "a definition, with Loynes's theorem that the limit exists",
)
one.unchecked(
    "(2.4), (2.6)",
    r"Q(\omega_1, \dots, \omega_p; z) = \sum_{j=0}^{\infty} Q_{j+k-1}(\omega_1, \dots, \omega_p) z^j / j!, "
    r"\quad R = Q e^{-z}",
    "definitions",
)
one.derive("(2.5)-(2.9) for `p = 1`", "T", steps=True, expect="proved", key="T")
one.claim(
    "§2 equation for `T`",
    r"T = \int_0^\infty \exp[-\mu(1-T)(b_0 u + b_1 u)] dU(u)",
    expect="refuted",
    correction=r"T = \int_0^\infty \exp[-k\mu(1-T)(b_0 u + b_1 u)] dU(u)",
    note=f"{LACKS_K} It is lost in (2.7), and stays lost to the end of Section 2; (4.5) has it.",
    key="T-equation",
)
one.claim("§2 geometric law, `p = 1`", r"P_{j+1} = T P_j \quad (j \ge k)")

for order in (2, 3):
    higher = paper.section(f"The reduction for order {order}", averaged([f"b_{i}" for i in range(order + 1)]))
    higher.derive(f"(2.5)-(2.9) for `p = {order}`", "T", steps=True, expect="proved", key=f"T-p{order}")

# The steps of the reduction, on examples.

first = paper.section(
    "The recursion, for order 1",
    example(["1/4", "3/4"]),
    let=[
        *("k = 2", *named("1/4", "3/4"), r"\omega > 0", "z > 0", LAW, GAMMA, "Q_j(x) = found(j, x)"),
        r"Q(x, z) = \sum_{j=0}^{\infty} Q_{j+k-1}(x) \frac{z^j}{j!}",
        r"R(x, z) = Q(x, z) \exp(-z)",
    ],
    note="(2.2) is judged in the limit, with the mean taken over the oldest value of `U`.",
)
STEP = r"(b_0 \omega + b_1 u) dU(u)"
first.claim("(2.2) `j = 0`", r"Q_0(\omega) = \int_0^\infty \sum_{i=0}^{\infty} Q_i(u) \Gamma_{i+1,0}" + STEP)
FALLS = r"Q_j(\omega) = \int_0^\infty \sum_{i=0}^{\infty} Q_{j+i-1}(u) \Gamma_{j+i,%s}" + STEP + r" \quad (j > 0)"
first.claim(
    "(2.2) `j > 0`",
    FALLS % "i",
    expect="refuted",
    correction=FALLS % "j",
    note="As transcribed, the second index of the death probability is `i`. It must be `j`.",
)
first.claim(
    "(2.5) for `p = 1`",
    r"\frac{\partial}{\partial z} Q(\omega, z) = \int_0^\infty Q(u, z + k\mu(b_0 \omega + b_1 u))"
    r" \exp[-k\mu(b_0 \omega + b_1 u)] dU(u)",
)
SHIFTED = (
    r"\frac{\partial}{\partial z} R(\omega, z) + R(\omega, z) = \int_0^\infty R(u, z + %s\mu(b_0 \omega + b_1 u)) dU(u)"
)
first.claim("(2.7)", SHIFTED % "", expect="refuted", correction=SHIFTED % "k", note=LACKS_K)
first.claim("§2 normalisation", r"\sum_{j=0}^{\infty} Q_j(\omega) = 1")

second = paper.section(
    "The reduction, for order 2",
    example(["1/2", "1/3", "1/6"]),
    let=[
        *("k = 2", *named("1/2", "1/3", "1/6"), r"\omega_1 > 0", r"\omega_2 > 0", "z > 0", LAW, "P_j = A(j)"),
        "Q_j(x, y) = found(j, x, y)",
        r"S_m(x, y, z) = \exp(-z) \sum_{j=0}^{\infty} Q_{j+k-1+m}(x, y) \frac{z^j}{j!}",
        r"Q(x, y, z) = \sum_{j=0}^{\infty} Q_{j+k-1}(x, y) \frac{z^j}{j!}",
        "h = Q_{k+1}(0, 0)/T^{k+1}",
    ],
    note="`S_m` is what `m` applications of the paper's operator, 1 plus the derivative in `z`, make of `R`. "
    "The paper's `R_1` and `R_2` are `R` with its last one or two values of `U` set to 0.",
)
OMEGAS, INTERVAL = r"\omega_1, \omega_2", r"b_0 \omega_2 + b_1 \omega_1 + b_2 u"
DERIVATIVE = rf"\frac{{\partial}}{{\partial z}} Q({OMEGAS}, z) = \int_0^\infty Q(u, \omega_1, z + k\mu(%s))"
DERIVATIVE += rf" \exp[-k\mu({INTERVAL})] dU(u)"
second.claim(
    "(2.5) for `p = 2`",
    DERIVATIVE % r"b_0 \omega_2 + b_2 u",
    expect="refuted",
    correction=DERIVATIVE % INTERVAL,
    note="As transcribed, the shift of `z` has only the first and the last term of the interval.",
)
for label, formula in {
    "§2 decomposition of `R`": rf"S_1({OMEGAS}, z) = S_1(\omega_1, 0, z + K\mu b_0 \omega_2)",
    "§2 equation for `R_1`": r"S_2(\omega_1, 0, z) = \int_0^\infty S_1(u, 0, z + K\mu(b_0 \omega_1 "
    r"+ b_1 \omega_1 + b_2 u)) dU(u)",
    "§2 decomposition of `R_1`": r"S_2(\omega_1, 0, z) = S_2(0, 0, z + K\mu(b_0 \omega_1 + b_1 \omega_1))",
    "(2.8)": r"S_3(0, 0, z) = \int_0^\infty S_2(0, 0, z + K\mu(b_0 u + b_1 u + b_2 u)) dU(u)",
}.items():
    second.claim(label, formula.replace("K", ""), expect="refuted", correction=formula.replace("K", "k"), note=LACKS_K)
second.claim("(2.9)", r"S_2(0, 0, z) = S_2(0, 0, 0) \exp[-z(1-T)]")
second.claim(
    "§2 form of `R_p`",
    r"S_0(0, 0, z) = [a_0 + a_1 z] \exp(-z) + a_2 \exp[-z(1-T)]",
    let=["a_2 = h T^{k-1}", "a_0 = Q_{k-1}(0, 0) - a_2", "a_1 = Q_k(0, 0) - a_2 T"],
)
TAIL = r"h T^{k+r} \exp[-K\mu(1-T)((b_0 + b_1) \omega_1 + b_0 \omega_2)]"
for label, formula, own in (
    ("`r >= p - 1`", rf"Q_{{k+r}}({OMEGAS}) = {TAIL} \quad (r \ge 1)", []),
    (
        "`r <= p - 2`",
        rf"Q_k({OMEGAS}) = h_0(\omega_1) \exp(-K\mu b_0 \omega_2) + {TAIL.replace('+r', '')}",
        [r"h_0(x) = Q_k(x, 0) - h T^k \exp[-k\mu(1-T)(b_0 + b_1) x]"],
    ),
):
    printed, right = formula.replace("K", ""), formula.replace("K", "k")
    second.claim(f"§2 `Q_(k+r)`, {label}", printed, let=own, expect="refuted", correction=right, note=LACKS_K)
second.claim("§2 geometric law, `p = 2`", r"P_{j+1} = T P_j \quad (j \ge k + 1)")

third = paper.section(
    "Order 3",
    example(["2/5", "3/10", "1/5", "1/10"]),
    let=[
        *("k = 2", *named("2/5", "3/10", "1/5", "1/10"), r"\omega_1 > 0", r"\omega_2 > 0", r"\omega_3 > 0"),
        *("P_j = A(j)", "Q_j(x, y, z) = found(j, x, y, z)", "h = Q_{k+2}(0, 0, 0)/T^{k+2}"),
        r"\delta_r(x, y, z) = Q_{k+r}(x, y, z) - h T^{k+r} \exp[-k\mu(1-T)((b_0 + b_1 + b_2) x + (b_0 "
        r"+ b_1) y + b_0 z)]",
    ],
    note="`delta_r` is `Q_(k+r)` less its geometric term. The factor `k` is restored throughout.",
)
OMEGAS, NEWEST = r"\omega_1, \omega_2, \omega_3", r"\exp(-k\mu b_0 \omega_3)"
third.claim(
    "§2 `Q_(k+r)`, `p = 3`, `r >= 2`",
    rf"Q_{{k+r}}({OMEGAS}) = h T^{{k+r}}"
    r" \exp[-k\mu(1-T)((b_0 + b_1 + b_2) \omega_1 + (b_0 + b_1) \omega_2 + b_0 \omega_3)] \quad (r \ge 2)",
)
third.claim(
    "§2 `Q_(k+r)`, `p = 3`, `r = 1`",
    rf"\delta_1({OMEGAS}) = \delta_1(\omega_1, 0, 0) \exp[-k\mu((b_0 + b_1) \omega_2 + b_0 \omega_3)]",
)
third.claim(
    "§2 `Q_(k+r)`, `p = 3`, `r = 0`",
    rf"\delta_0({OMEGAS}) = \delta_0(\omega_1, \omega_2, 0) {NEWEST}",
    expect="refuted",
    correction=rf"\delta_0({OMEGAS}) = [\delta_0(\omega_1, \omega_2, 0)"
    rf" + k\mu b_0 \omega_3 \delta_1(\omega_1, \omega_2, 0)] {NEWEST}",
    note="Even with the factor `k`, the form lacks terms from `p = 3` on: deaths also bring the higher `delta_r` down.",
)
third.claim("§2 geometric law, `p = 3`", r"P_{j+1} = T P_j \quad (j \ge k + 2)")

# Section 3: waiting times.

waits = paper.section(
    "Waiting times",
    example(["1/2", "1/3", "1/6"]),
    let=["k = 2", "p = 2", r"\mu = 3/5", GAMMA, "P_j = A(j)", "F(x) = Wq_cdf(x)", "B = P_{k+p-1}/T^{k+p-1}"],
)
waits.claim(
    "§3 services in a time `x`", r"\Gamma_{j+1,k}(x) = \exp(-k\mu x) \frac{(k\mu x)^{j+1-k}}{(j+1-k)!} \quad (j \ge k)"
)
waits.claim(
    "§3 where the tail begins",
    r"P_j = B T^j \quad (j \ge k+p-2)",
    expect="refuted",
    correction=r"P_j = B T^j \quad (j \ge k+p-1)",
    note="The law is geometric from `k + p - 1` on, as Section 2 says, and no earlier.",
)
EVENTS = r"\exp(-k\mu x) \frac{(k\mu x)^i}{i!}"
waits.claim(
    "§3 `F(x)`, first line",
    rf"F(x) = \sum_{{j=0}}^{{k-1}} P_j + \sum_{{j=k}}^{{\infty}} P_j [1 - \sum_{{i=0}}^{{j-k}} {EVENTS}]",
)
BOUNDARY = r"F(x) = 1 - \sum_{i=0}^{p-2} \sum_{j=i}^{p-2} "
waits.claim(
    "§3 `F(x)`, second line",
    BOUNDARY + rf"P_{{k+j}} {EVENTS} - T^{{k+p-2}} (1-T)^{{-1}} B \exp(-k\mu x (1-T))",
    expect="refuted",
    correction=BOUNDARY + rf"(P_{{k+j}} - B T^{{k+j}}) {EVENTS} - T^k (1-T)^{{-1}} B \exp(-k\mu x (1-T))",
    note="The exponential is the sum over a geometric law from `k` on, so the double sum must hold only the excess "
    "over that law.",
    key="F",
)

# Section 4: the chain at the regeneration points.

CHAIN = [LAW, GAMMA, "P_{ij} = jump(i, j)"]
INTO_0 = r"P_{i0} = \int_0^\infty \sum_{r=0}^i \Gamma_{i,i-r}(b_0 u) \Gamma_{i-r+1,0}(b_1 u) dU(u)"
INTO_J = r"P_{ij} = \int_0^\infty \sum_{r=0}^{i-j+%s} \Gamma_{i,i-r}(b_0 u) \Gamma_{i-r+1,j}(b_1 u) dU(u)"

unit = paper.section("Weights that add up to 1", averaged(["b_0", "1 - b_0"]), let=LAW)
unit.unchecked("(4.1)", r"A_{n+1} - A_n = b_0 U_{n+1} + b_1 U_n", "the definition of the input")
unit.derive("(4.4) from the model", "stability", expect="proved")
unit.claim("(4.5)", r"T = \int_0^\infty \exp[-\mu u k(1-T)] dU(u)", expect="proved")

points = paper.section(
    "The chain at the regeneration points",
    example(["1/4", "3/4"]),
    let=["k = 2", *named("1/4", "3/4"), *CHAIN, r"\pi_j = embedded(j)", "P_j = A(j)", r"\rho_j = P(j)", "E[U] = 2"],
)
points.claim("(4.2) `j = 0`", INTO_0)
points.claim(
    "(4.2) `0 < j <= i + 1`",
    INTO_J % "r" + r" \quad (0 < j \le i+1)",
    let="r = 0, 1, ...",
    expect="refuted",
    correction=INTO_J % "1" + r" \quad (0 < j \le i+1)",
    note="As transcribed, the upper limit holds the index `r` itself, and is read here as any number. It must be "
    "`i - j + 1`, as in Sections 5 and 6.",
)
points.claim("(4.2) `j > i + 1`", r"P_{ij} = 0 \quad (j > i+1)")
points.claim("(4.3)", r"\pi_j = \sum_{i=0}^{\infty} \pi_i P_{ij}", note="The equation for `x_0` is the case `j = 0`.")
points.claim("§4 law at the points", r"\pi_j = T^{j-k} \pi_k \quad (j \ge k)", note="This is the trial vector, too.")
FOUND = r"P_j = \int_0^\infty \sum_{r=0}^{%s} \pi_{j+r} \Gamma_{%s+r,j}(b_0 u) dU(u)"
points.claim(
    "§4 `P_j` from `pi_j`",
    FOUND % (r"\infty", "i"),
    expect="refuted",
    correction=FOUND % (r"\infty", "j"),
    note="As transcribed, the first index of the death probability is `i + r`. It must be `j + r`.",
)
PASSAGE = (
    r" + \int_0^\infty \pi_k T \mu k [\int_0^{V} \exp[-k\mu x(1-T)] \Gamma_{kj}(V-x) dx] dU(u) \quad (0 \le j < k)"
)
points.claim(
    "§4 `P_j`, `j < k`",
    FOUND % ("k-j", "j") + PASSAGE.replace("V", "u"),
    expect="refuted",
    correction=FOUND % ("k-j", "j") + PASSAGE.replace("V", "b_0 u"),
    note="With the index put right, the inner integral still runs over `u`, but the arrival comes after `b_0*u`.",
)
points.claim("§4 `P_j`, `j >= k`", r"P_j = T^{j-k} \pi_k \int_0^\infty \exp[-k\mu b_0 u(1-T)] dU(u) \quad (j \ge k)")
SPENT = (
    r"\int_0^\infty [\int_0^{b_0 u} \sum_{r=0}^\infty \pi_{j+r} \exp(-k\mu x) \frac{(k\mu x)^r}{r!} dx"
    r" + \int_0^{b_1 u} \sum_{r=0}^\infty \pi_{j-1+r} \exp(-k\mu(b_0 u + x)) \frac{(k\mu(b_0 u + x))^r}{r!} dx] dU(u)"
    r" \quad (j \ge k+1)"
)
points.claim(
    "§4 `rho_j`, first line",
    r"\rho_j = " + SPENT,
    expect="refuted",
    correction=r"\rho_j = \frac{1}{E[U]} " + SPENT,
    note="This is a time per cycle, which must be divided by the mean cycle. A misplaced bracket, and `b_0*mu` for "
    "`b_0*u`, are read as meant.",
)
points.claim(
    "§4 `rho_j`, second line",
    r"\rho_j = \pi_{j-1} (\mu k)^{-1} \int_0^\infty \exp[-\mu k b_0 (1-T)] dU(u) \quad (j \ge k+1)",
    expect="refuted",
    correction=r"\rho_j = \frac{\pi_{j-1}}{\mu k E[U]} \int_0^\infty \exp[-\mu k b_0 u (1-T)] dU(u) \quad (j \ge k+1)",
    note="Besides the mean cycle, the exponent lacks `u`.",
)
SPANS = [*(f"{name} > 0" for name in ("u_0", "u_1", "u_2", "u_3", "c_0", "c_1", "c_2"))]
SPANS += ["D(x, y) = c_2 x + (c_2 + c_1) y", "I(x, y, z) = c_0 z + c_1 y + c_2 x"]
points.claim(
    "§4 length of a cycle, `p = 2`",
    "I(u_0, u_1, u_2) + D(u_1, u_2) - D(u_0, u_1) = (c_0 + c_1 + c_2) u_2",
    let=SPANS,
    expect="proved",
    note="Here the weights are `c_i`, an interval is `I`, and `D` is the paper's time from `A_n` to `R_n`.",
)
points.claim(
    "§4 `R_n` lies before `A_(n+p-1)`, `p = 2`",
    r"D(u_0, u_1) \le I(u_0, u_1, u_2)",
    let=SPANS,
    expect="refuted",
    correction=r"D(u_0, u_1) \le I(u_0, u_1, u_2) + I(u_1, u_2, u_3)",
    note="The point `R_n` lies before `A_(n+p)`, but not always before `A_(n+p-1)`.",
)

# Section 5: a finite room.

room = paper.section(
    "A finite waiting room", example(["1/4", "3/4"], 2, "m"), let=[*named("1/4", "3/4"), *CHAIN, "x_j = embedded(j)"]
)
room.claim("§5 `j = 0`, `i < m`", INTO_0 + r" \quad (i < m)")
room.claim("§5 `j > 0`, `i < m`", INTO_J % "1" + r" \quad (0 < j \le i+1, i < m)")
FULL = r"P_{mj} = \int_0^\infty \sum_{r=%s}^{%s} \Gamma_{m,m-r}(b_0 u) \Gamma_{m-r+1,j}(b_1 u) dU(u)"
FULL += r" + \int_0^\infty \Gamma_{m,m}(b_0 u) \Gamma_{m,j}(b_1 u) dU(u) \quad (0 \le j < m)"
room.claim(
    "§5 `i = m`, `j < m`",
    FULL % (0, "m-j"),
    expect="refuted",
    correction=FULL % (1, "m-j+1"),
    note="Both limits are wrong. The term `r = 0` admits an arrival that is lost, "
    "and the term `r = m - j + 1` is missing.",
)
STAYS = r"P_{mm} = \int_0^\infty %s \Gamma_{m,m}(b_1 u) dU(u)"
room.claim(
    "§5 `i = j = m`",
    STAYS % r"\Gamma_{m,m}(b_0 u)",
    expect="refuted",
    correction=STAYS % r"[\Gamma_{m,m}(b_0 u) + \Gamma_{m,m-1}(b_0 u)]",
    note="One customer may leave, and the arrival take the place. This is the third reason why row `m` does not add "
    "up to 1.",
)
room.claim("§5 `j > i + 1`", r"P_{ij} = 0 \quad (j > i+1)")
room.claim("§5 stationarity", r"x_j = \sum_{i=0}^m x_i P_{ij}")

# Section 6: infinitely many servers.

many = paper.section(
    "Infinitely many servers",
    example(["1/4", "3/4"], "inf"),
    let=[
        *(*named("1/4", "3/4"), *CHAIN, "z > 0", r"\rho_j = A(j)", "P_j = embedded(j)"),
        *(r"P(z) = \sum_{i=0}^{\infty} P_i z^i", r"q_j = \sum_{i=j}^{\infty} \binom{i}{j} P_i"),
    ],
    note="The paper defines `q_j` as a Taylor coefficient of `P(z)` at 1, which is this binomial moment.",
)
many.claim("§6 `Gamma_(i,j)`", THINNED % "-" + r" \quad (0 \le j \le i)", expect="proved")
many.claim("§6 `P_(i,0)`", INTO_0)
many.claim("§6 `P_(i,j)`", INTO_J % "1" + r" \quad (0 < j \le i+1)")
many.claim("§6 stationarity", r"P_j = \sum_{i=0}^{\infty} P_i P_{ij}")
for label, formula, printed, right in (
    ("(6.1)", r"P(z) = \int_0^\infty [1 + (z-1) \exp(-\mu B u)] P(1 + (z-1) \exp(-\mu u)) dU(u)", "b_0", "b_1"),
    (
        "§6 recursion for `q_j`",
        r"q_j = q_j \int_0^\infty \exp(-j\mu u) dU(u) + q_{j-1} \int_0^\infty \exp(-\mu u(j-B)) dU(u) \quad (j \ge 1)",
        *("b_1", "b_0"),
    ),
    (
        "(6.2)",
        r"q_j = q_0 \prod_{i=1}^j \frac{\int_0^\infty \exp(-\mu u(i-B)) dU(u)}{1 - \int_0^\infty \exp(-\mu u i) dU(u)}"
        r" \quad (j \ge 1)",
        *("b_1", "b_0"),
    ),
):
    many.claim(
        label,
        formula.replace("B", printed),
        expect="refuted",
        correction=formula.replace("B", right),
        note="The weights are swapped: the newcomer has been there for `b_1*u` at the next regeneration point.",
    )
many.claim("§6 limit of the transform", r"\lim_{x \to \infty} g(\mu x) = 0", note="It needs `U` to have no atom at 0.")
many.claim("§6 `q_0`", "q_0 = P(1) = 1")
many.claim("§6 inversion", r"P_j = \sum_{i=j}^{\infty} (-1)^{i-j} \binom{i}{j} q_i")
many.claim("§6 `rho_j`", r"\rho_j = \sum_{m=0}^{\infty} P_{j+m} \int_0^\infty \Gamma_{j+m,j}(b_0 u) dU(u)")

# Past the paper: the whole law, which it leaves at "simple elimination".

single = paper.section("The whole law for one server and order 1", averaged(["b_0", "1 - b_0"], 1))
for label, quantity, key in (
    ("found by arrivals", "A(j)", "A"),
    ("over time", "P(j)", "P"),
    ("of the wait", "Wq_cdf(x)", "Wq-cdf"),
):
    single.derive(f"§2 the law {label}", quantity, expect="proved", key=key)
single.derive("§3 the mean wait", "Wq", expect="proved", key="Wq")
single.derive("§3 the second moment of the wait", "Wq_moment(2)", expect="proved")

large = paper.section(
    "Three servers and order 3",
    symq.queue({"moving_average": ["1/4"] * 4, "of": "Uniform(0, 1)"}, "Exp(1)", 3),
    let=["P_j = A(j)", r"\rho_j = P(j)"],
)
large.derive("§2 `P_0` for `k = p = 3`", "P_0", expect="proved")
large.derive("§3 the mean wait for `k = p = 3`", "Wq", expect="proved")
large.plot(
    ["P_j", "tail(j)"],
    "j",
    (0, 10),
    let="tail(j) = A(5)*T^(j - 5)",
    log=True,
    caption="The law found by arrivals meets its geometric tail at `j = 5`.",
)

finite = paper.section("A finite room, solved", averaged(["b_0", "1 - b_0"], 1, 1))
finite.derive("§5 the probability of loss", "P_block", expect="proved", key="loss")

infinite = paper.section("Infinitely many servers, solved", averaged(["b_0", "1 - b_0"], "inf"))
infinite.derive("§6 the moments over time", "factorial_moment(j)", steps=True, expect="proved")
infinite.derive("§6 the law found by arrivals", "A(j)", expect="proved")

kendall = paper.section("Kendall's case of order 0", "GI/M/1", diagram=False)
kendall.derive("§2 Kendall's law", "A(j)", expect="proved")
kendall.claim("§3 Kendall's waiting time", "Wq_cdf(x) = 1 - T*exp(-mu*x*(1 - T))", expect="proved")
kendall.plot(
    "T",
    "lambda",
    ("1/10", "49/50"),
    at={"mu": 1},
    curves=[
        {"g": law}
        for law in ("Det(1/lambda)", "Erlang(2, 2*lambda)", "Exp(lambda)", "HyperExp([4/5, 1/5], [2*lambda, lambda/3])")
    ],
    points=23,
    caption="The tail ratio against the load. Every moving average of such a `U` with weights of sum 1 "
    "has the same `T`.",
)
for name, model in (("fixed", "D/M/1"), ("Erlang", "E_2/M/2")):
    paper.section(f"The ratio for {name} intervals", model, diagram=False).derive(
        f"§2 `T` for {model}", "T", expect="proved"
    )
