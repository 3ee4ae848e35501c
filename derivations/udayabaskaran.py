"""S. Udayabaskaran et al., "A study on Markov evolution associated with a M/M/1/inf queuing system".

The M/M/1 queue in time, by Parthasarathy's method; its busy period; and a cost that grows while the server is
busy and falls while it is idle. Formulas stand as transcribed, under the paper's labels.
"""

import symq

paper = symq.Paper(
    "udayabaskaran",
    "A study on Markov evolution associated with a M/M/1/inf queuing system",
    authors="S. Udayabaskaran, M. Reni Sagaya Raj, P. Manoharan and A. George Maria Selvam",
    source="Academic Publications, 2013",
    note="Formulas are judged as transcribed, so a slip of one character may not be the authors'. "
    "Where a formula is ill-formed, a note gives the reading taken.",
)

BESSEL = [r"\alpha = 2\sqrt{\lambda\mu}", r"\beta = \sqrt{\lambda/\mu}", "t > 0"]
DELTA = r"\delta_{ij} = cases(1, i = j, 0, otherwise)"
RATES = ["lambda = 2/3", "mu = 5/4"]
FREE = r"\exp[(\frac{\mu}{s} + \lambda s) %s]"

# Section 1: the law at a given time, from a customers.

PATH = [*BESSEL, DELTA, "a = 0, 1, ...", "p_n(t) = transition(a, n, t)"]
PATH += [r"q_n(t) = e^{(\lambda+\mu)t} [\mu p_n(t) - \lambda p_{n-1}(t)]"]
law = paper.section("The law in time", "M/M/1", let=PATH, note="`q_n` is the paper's (1) for `n >= 1`, and 0 below.")
law.claim("(E) `n >= 1`", r"p_n'(t) = \mu p_{n+1}(t) - (\lambda + \mu) p_n(t) + \lambda p_{n-1}(t) \quad (n \ge 1)")
law.claim("(E) `n = 0`", r"p_0'(t) = \mu p_1(t) - \lambda p_0(t)")
law.claim("§1 the start", r"p_n(0) = \delta_{n,a}")
law.unchecked("(1)", r"q_n(t) = e^{(\lambda+\mu)t} [\mu p_n(t) - \lambda p_{n-1}(t)]", "a definition")
law.claim("(2) `n >= 2`", r"q_n'(t) = \mu q_{n+1}(t) + \lambda q_{n-1}(t) \quad (n \ge 2)")
law.claim("(2) `n = 1`", r"q_1'(t) = \mu q_2(t)")
law.claim("(3)", r"q_n(0) = \mu \delta_{n,a} - \lambda \delta_{n-1,a} \quad (n \ge 1)")
law.claim("§1 the new parameters", r"\frac{\alpha\beta}{2} = \lambda", expect="proved")
law.claim(
    "(6)",
    FREE % "t" + r" = \exp[\frac{1}{2} ((\beta s) + \frac{1}{\beta s}) (\alpha t)]"
    r" = \sum_{n=-\infty}^{\infty} (\beta s)^n I_n(\alpha t)",
    let="s > 0",
)
law.claim("§1 the Bessel series", r"I_n(u) = \sum_{k=0}^{\infty} \frac{u^{n+2k}}{2^{n+2k} k! (n+k)!}")
law.claim("§1 the Bessel symmetry", "I_{-n}(u) = I_n(u)", expect="proved")
START = r"\mu (1 - \delta_{0,a})"
DIRECT = START + r" \beta^{n-a} I_{n-a}(\alpha t) - \lambda \beta^{n-a-1} I_{n-a-1}(\alpha t)"
MIRROR = START + r" \beta^{-a} I_{n+a}(\alpha t) - \lambda \beta^{-a-1} I_{n+a+1}(\alpha t)"
POSITIVE = r" \quad (n \ge 1)"
law.claim("(13)", rf"q_n(t) = {DIRECT} - \beta^n [{MIRROR}]" + POSITIVE)
law.claim(
    "(14)",
    rf"q_n(t) = {START} \beta^{{n-a}} [I_{{n-a}}(\alpha t) - I_{{n+a}}(\alpha t)]"
    r" + \lambda \beta^{n-a-1} [I_{n+a+1}(\alpha t) - I_{n-a-1}(\alpha t)]" + POSITIVE,
    key="q",
)
law.claim("§1 `p'_0`", r"p_0'(t) = \exp[-(\lambda + \mu)t] q_1(t)")
law.claim("(15)", r"p_0(t) = \int_0^t \exp[-(\lambda + \mu)u] q_1(u) du + \delta_{0,a}", key="p0")
law.claim(
    "§1 recursion for `p_n`",
    r"p_n(t) = \frac{\exp[-(\lambda + \mu)t]}{\mu} q_n(t) + (\frac{\lambda}{\mu}) p_{n-1}(t)" + POSITIVE,
)
law.claim(
    "(16)",
    r"p_n(t) = \frac{\exp[-(\lambda + \mu)t]}{\mu} \sum_{k=1}^n (\frac{\lambda}{\mu})^{n-k} q_k(t)"
    r" + (\frac{\lambda}{\mu})^n p_0(t)" + POSITIVE,
    key="pn",
)
law.plot(
    "p_n(t)",
    "t",
    (0, 8),
    at={"lambda": 1, "mu": 2, "a": 3},
    curves=[{"n": n} for n in range(4)],
    caption="The law in time for `lambda = 1` and `mu = 2`, from 3 customers.",
)

solved = paper.section("The law, derived", symq.model("M/M/1", start="a", time="t"), diagram=False)
solved.derive("(14)-(16) from the model", "P(n)", steps=True, expect="proved", key="P")

steps = paper.section(
    "The generating function, on an example",
    "M/M/1",
    let=[*RATES, *PATH, "s > 0", r"H(s, t) = \sum_{n=1}^{\infty} q_n(t) s^n"],
    diagram=False,
)
FEW, FEW_POSITIVE = r" \quad (a \le 2)", r" \quad (n \ge 1, a \le 2)"
steps.claim("(4)", r"\frac{\partial}{\partial t} H(s, t) = (\frac{\mu}{s} + \lambda s) H(s, t) - \mu q_1(t)" + FEW)
steps.claim("§1 `H` at the start", rf"H(s, 0) = s^a [{START} - \lambda s]" + FEW)
steps.claim("(5)", rf"H(s, t) = H(s, 0) {FREE % 't'} - \mu \int_0^t {FREE % '(t-u)'} q_1(u) du" + FEW)
SERIES = r"\sum_{n=-\infty}^{\infty} (\beta s)^n I_n(\alpha %s)"
steps.claim(
    "(7)",
    rf"H(s, t) = s^a [{START} - \lambda s] {SERIES % 't'} - \mu \int_0^t [{SERIES % '(t-u)'}] q_1(u) du \quad (a = 1)",
    note="As transcribed it has no sign of equality; its first minus sign is read as one.",
)
CONVOLVED = r"\int_0^t I_{%s}(\alpha (t-u)) q_1(u) du"
steps.claim("(8)", rf"q_n(t) = {DIRECT} - \mu \beta^n {CONVOLVED % 'n'}" + FEW_POSITIVE)
steps.claim(
    "(9)",
    rf"{START} \beta^{{-n-a}} I_{{-n-a}}(\alpha t) - \lambda \beta^{{-n-a-1}} I_{{-n-a-1}}(\alpha t)"
    rf" - \mu \beta^{{-n}} {CONVOLVED % '-n'} = 0" + FEW_POSITIVE,
    note="The paper's negative `n` is written `-n` here.",
)
steps.claim(
    "(10)",
    rf"{START} \beta^{{-a}} I_{{-n-a}}(\alpha t) - \lambda \beta^{{-a-1}} I_{{-n-a-1}}(\alpha t)"
    rf" - \mu {CONVOLVED % '-n'} = 0" + FEW_POSITIVE,
)
steps.claim("(11)", rf"{MIRROR} - \mu {CONVOLVED % 'n'} = 0" + FEW_POSITIVE)
steps.claim("(12)", rf"\mu {CONVOLVED % 'n'} = {MIRROR}" + FEW_POSITIVE)

# Section 2: the busy period, as the time to absorption from one customer.

absorbing = symq.chain(
    {"n": "0..inf"},
    [{"when": "n > 0", "rate": rate, "set": {"n": to}} for rate, to in (("lambda", "n + 1"), ("mu", "n - 1"))],
    parameters=["lambda", "mu"],
    start={"n": 1},
)
ABSORBED = [*BESSEL, "p_n(t) = transition(1, n, t)"]
ABSORBED += [r"r_n(t) = e^{(\lambda+\mu)t} (\mu p_n(t) - \lambda cases(p_{n-1}(t), n \ge 2, 0, otherwise))"]
barrier = paper.section("The chain with an absorbing barrier", absorbing, let=ABSORBED)
barrier.claim("(17)", r"p_0'(t) = \mu p_1(t)")
barrier.claim("(18)", r"p_1'(t) = -(\lambda + \mu) p_1(t) + \mu p_2(t)")
barrier.claim("(19)", r"p_n'(t) = -(\lambda + \mu) p_n(t) + \lambda p_{n-1}(t) + \mu p_{n+1}(t) \quad (n \ge 2)")
barrier.unchecked(
    "(20)",
    r"r_1(t) = e^{(\lambda+\mu)t} \mu p_1(t), \quad r_n(t) = e^{(\lambda+\mu)t} [\mu p_n(t) - \lambda p_{n-1}(t)]",
    "a definition",
)
barrier.claim("(21) `n >= 2`", r"r_n'(t) = \mu r_{n+1}(t) + \lambda r_{n-1}(t) \quad (n \ge 2)")
barrier.claim("(21) `n = 1`", r"r_1'(t) = \mu r_2(t) + \lambda r_1(t)")
barrier.claim("(22)", r"r_n(0) = \begin{cases} \mu & n = 1 \\ -\lambda & n = 2 \\ 0 & n \ge 3 \end{cases}")
barrier.claim("(29)", r"r_1(t) = \frac{I_1(\alpha t)}{\beta t}", expect="proved")
barrier.derive("(17)-(30) from the model", "p_n(t)", steps=True, expect="proved", key="absorbed")

second = paper.section(
    "Its generating function, on an example",
    absorbing,
    let=[*RATES, *ABSORBED, "s > 0", r"G(s, t) = \sum_{n=1}^{\infty} r_n(t) s^n"],
    diagram=False,
)
second.claim(
    "(23)", r"\frac{\partial}{\partial t} G(s, t) = (\frac{\mu}{s} + \lambda s) G(s, t) + (\lambda s - \mu) r_1(t)"
)
FORCED = rf"{FREE % 't'} + (\lambda s - \mu) \int_0^t {FREE % '(t-u)'} r_1(u) du"
second.claim("(24)", "G(s, t) = G(s, 0) " + FORCED)
second.claim("(25)", r"G(s, t) = (\mu s - \lambda s^2) " + FORCED)
second.claim(
    "(26)",
    rf"G(s, t) = (\mu s - \lambda s^2) {SERIES % 't'} + (\lambda s - \mu) \int_0^t [{SERIES % '(t-u)'}] r_1(u) du",
)
for label, sign in (("(27)", "-"), ("(28)", "")):
    second.claim(
        label,
        rf"\frac{{\mu}}{{\beta}} I_{{{sign}1}}(\alpha t) - \frac{{\lambda}}{{\beta^2}} I_{{{sign}2}}(\alpha t)"
        rf" + \frac{{\lambda}}{{\beta}} \int_0^t I_{{{sign}1}}(\alpha (t-u)) r_1(u) du"
        r" - \mu \int_0^t I_0(\alpha (t-u)) r_1(u) du = 0",
    )

busy = paper.section(
    "The busy period and the busy cycle", "M/M/1", let=[*BESSEL, r"\psi(t) = busy_density(t)"], diagram=False
)
DENSITY = r"\psi(t) = \frac{e^{-(\lambda+\mu)t} I_{%s}(\alpha t)}{\beta t}"
busy.claim(
    "(30)",
    DENSITY % "t",
    expect="refuted",
    correction=DENSITY % 1,
    note="As transcribed, the order of the Bessel function is `t`. It must be 1, as in (29).",
    key="density",
)
busy.derive("§2 the transform", "busy_lst(s)", expect="proved", key="transform")
busy.derive("§2 the probability that it ends", "busy_ends", expect="proved", note="Its defect is 1 less this.")
busy.derive("§2 the mean", "busy_moment(1)", expect="proved")
busy.derive("§2 the second moment", "busy_moment(2)", expect="proved")
busy.derive("§2 the cycle's density", "cycle_density(t)", expect="proved")
busy.derive("§2 the cycle's transform", "cycle_lst(s)", expect="proved")
busy.plot(
    r"\psi(t)",
    "t",
    (0, 4),
    at={"mu": 1},
    curves=[{"lambda": rate} for rate in ("1/2", 1, 2)],
    caption="The density of the busy period for `mu = 1`. For `lambda = 2` its area is only `1/2`.",
)

# Sections 3 and 4: the cost.

COSTS = ["C_1 > 0", "C_2 > 0"]
PSI = r"\psi(t) = \frac{e^{-(\lambda+\mu)t} I_1(\alpha t)}{\beta t}"
cycle = paper.section(
    "The cost of a cycle",
    "M/M/1",
    let=[*BESSEL, *COSTS, PSI, "T_1 = busy_moment(1)", "T_2 = T_1 P(0)/(1 - P(0))", "M = C_1 T_1 - C_2 T_2"],
    note="`T_1` and `T_2` are the mean busy and idle periods, and `M` is the mean cost of a cycle.",
    diagram=False,
)
cycle.unchecked("(31)", "C(T) = C_1 T_1 - C_2 T_2", "a definition")
cycle.claim("(32)", r"M = C_1 \int_0^\infty u \psi(u) du - C_2 \int_0^\infty y e^{-\lambda y} \lambda dy")
cycle.derive("(32) in closed form", "M", expect="proved", key="cycle-cost")

motion = paper.section(
    "The cost up to a given time, on an example",
    "M/M/1",
    let=[
        *("lambda = 1", "mu = 2", "t = 3/2", "C_1 = 3", "C_2 = 5", *BESSEL[:2], PSI),
        "Z_k = idle_entries(k, t)",
        "M_k = (C_1 + C_2) busy_time(k, t) - C_2 t Z_k",
        "S(x) = idle_entries(0, x)",
        r"\psi_2(x) = \frac{2 e^{-(\lambda+\mu)x} I_2(\alpha x)}{\beta^2 x}",
    ],
    note="`Z_k` is the probability that `zeta(t) = k`, so the mean cost in that case is `M_k/Z_k`. The paper's `eta` "
    "is read as `zeta`. `psi_2` is the density of two busy periods together.",
    diagram=False,
)
motion.claim("(33)", "M_0/Z_0 = C_1 t")
motion.claim("(34)", r"Z_0 = 1 - \int_0^t \psi(u) du")
ONCE = r"\int_0^t [u C_1 - (t-u) C_2] \psi(u) e^{-\lambda(t-u)} du"
motion.claim(
    "(35)",
    "M_1/Z_1 = " + ONCE,
    expect="refuted",
    correction=rf"M_1 = {ONCE} + \int_0^t \int_u^t [(t-v+u) C_1 - (v-u) C_2] \psi(u) \lambda "
    rf"e^{{-\lambda(v-u)}} S(t-v) dv du",
    note="The integral is not divided by the probability of its case, "
    "and leaves out the paths that are busy again at `t`.",
)
IDLE = r"\int_0^t \psi(u) e^{-\lambda(t-u)} du"
motion.claim(
    "(36)",
    "Z_1 = " + IDLE,
    expect="refuted",
    correction=rf"Z_1 = {IDLE} + \int_0^t \int_u^t \psi(u) \lambda e^{{-\lambda(v-u)}} S(t-v) dv du",
    note="The integral is the probability of one entry and a server that is still idle.",
)
motion.claim("(36) for a server that is still idle", "idle_after(1, t) = " + IDLE)
TWICE = r"\int_0^t \int_u^t \int_v^t %s \psi(u) \lambda e^{-\lambda(%s)} \psi(w-v) e^{-\lambda(t-w)} dw dv du"
AGAIN = r"\int_0^t \int_0^{t-y} %s \psi_2(x) \lambda^2 y e^{-\lambda y} S(t-y-x) dx dy"
STILL = r"\int_0^t %s \psi_2(x) \lambda (t-x) e^{-\lambda(t-x)} dx"
motion.claim(
    "(37)",
    "M_2/Z_2 = " + TWICE % ("[(w-v+u) C_1 - (t-w+v-u) C_2]", "v-u"),
    expect="refuted",
    correction=f"M_2 = {STILL % '[x C_1 - (t-x) C_2]'} + {AGAIN % '[(t-y) C_1 - y C_2]'}",
    note="The limits are ill-formed, since `v` bounds its own integral; they are read as `0 < u < v < w < t`. "
    "Then the formula fails as (35) does.",
)
motion.claim(
    "(38)",
    "Z_2 = " + TWICE % ("", "u-v"),
    expect="refuted",
    correction=f"Z_2 = {STILL % ''} + {AGAIN % ''}",
    note="With the limits read as in (37), the exponent `u - v` has the wrong sign, and the rest fails as (36) does.",
)

# Past the paper: the whole law of the entries, and the mean cost.

whole = paper.section(
    "The number of entries and the mean cost",
    "M/M/1",
    let=[
        *COSTS,
        "t > 0",
        "s > 0",
        "Z_k(t) = idle_entries(k, t)",
        "C(t) = (C_1 + C_2) busy_time(t) - C_2 t",
        "K(s) = (C_1 + C_2) busy_time_lst(s) - C_2/s^2",
    ],
    note="`C(t)` is the mean cost up to `t`, and `K(s)` its Laplace transform.",
    diagram=False,
)
whole.derive("§4 the law of `zeta(t)`", "Z_k(t)", expect="proved", key="entries")
whole.derive("§4 its Laplace transform", "idle_entries_lst(k, s)", expect="proved")
whole.derive("§4 the mean cost", "C(t)", expect="proved", key="cost")
whole.derive("§4 the transform of the mean cost", "K(s)", expect="proved")
NUMBERS = {"mu": 2, "C_1": 3, "C_2": 5}
whole.table(
    [*(f"Z_{k}(t)" for k in range(3)), "C(t)"],
    "t",
    ["1/2", "3/2", 5],
    at={"lambda": 1, **NUMBERS},
    caption="For `lambda = 1`, `mu = 2`, `C_1 = 3` and `C_2 = 5`.",
)
whole.plot(
    "C(t)",
    "t",
    (0, 8),
    at=NUMBERS,
    curves=[{"lambda": rate} for rate in ("1/2", 1, "3/2")],
    caption="The mean cost up to `t`, for `mu = 2`, `C_1 = 3` and `C_2 = 5`.",
    points=33,
)
