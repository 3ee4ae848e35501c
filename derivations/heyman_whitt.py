"""D. P. Heyman and W. Whitt, "The asymptotic behavior of queues with time-varying arrival rates".

Much of the paper is qualitative. Its definitions and general theorems are listed as unchecked; a bound is judged
on an example, whose numbers its section gives, and that verdict is about the example alone.
"""

import symq

paper = symq.Paper(
    "heyman_whitt",
    "The asymptotic behavior of queues with time-varying arrival rates",
    authors="Daniel P. Heyman and Ward Whitt",
    source="Journal of Applied Probability 21 (1984), 143-156",
    note="Formulas are judged as transcribed. Each verdict is about the model of its section: one on an example "
    "is no proof of a theorem about every arrival rate.",
)
GENERAL = "a theorem about every arrival rate, which no computation covers"

# Sections 1 and 2: a mean rate below the service rate is not enough.

fluid = paper.section(
    "Example 2.1: a fluid",
    symq.queue({"rates": ["b", "0"], "durations": ["d*k", "k + 1 - d*k"]}, {"fluid": "mu"}),
    let=["k = 0, 1, ...", r"\tau(k) = cycle_start(k)", r"\lambda(t) = inflow(t)", "x(t) = content(t)"],
    note="`area(k)` is the integral of the content over cycle `k`, which starts at `tau(k)`.",
)
fluid.unchecked("(1.1)", r"\lim_{n \to \infty} [F_n(b) - F_n(a)] = F(b) - F(a)", "the definition of vague convergence")
fluid.unchecked("§1 Proposition 1.1", r"F_t(b) - F_t(a) > 1 - \varepsilon", "a criterion for any stochastic process")
fluid.unchecked("(1.2)", r"F_L(x) = \sup\{F(x)\}, \quad F_U(x) = \inf\{F(x)\}", "definitions")
fluid.claim("(2.2) the starts of the bursts", r"\tau(k) = k(k+1)/2", expect="proved")
fluid.claim("(2.2) the rate in a burst", r"\lambda(\tau(k) + \theta d k) = b \quad (k \ge 1, \theta < 1)")
fluid.claim("(2.1) the mean rate", "mean_rate = d*b", expect="proved", key="mean-rate")
fluid.claim("§2 empty at each start", r"x(\tau(k)) = 0")
fluid.claim("§2 the peaks", r"x(\tau(k) + d k) = peak(k) = (b - \mu) d k", key="peak")
TRIANGLE = r"\frac{d^2 k^2 (b^2 - b\mu)}{2\mu}"
fluid.claim(
    "§2 the triangles",
    rf"area(k-1) = {TRIANGLE} \quad (k \ge 1)",
    expect="refuted",
    correction=f"area(k) = {TRIANGLE}",
    note="The text puts this area between `tau(k-1)` and `tau(k)`, one cycle too early. The divergence stands.",
    key="area",
)
fluid.derive(
    "(2.3) the mean content up to a start",
    r"\frac{1}{\tau(n+1)} \sum_{k=1}^{n} area(k)",
    let="n = 0, 1, ...",
    steps=True,
    expect="proved",
    note="It grows as `n` does.",
)
fluid.claim(
    "(2.3) the divergence",
    rf"\lim_{{n \to \infty}} \frac{{n(n+1)/2}}{{\sum_{{k=1}}^{{n}} {TRIANGLE}}} = 0",
    expect="proved",
    note="That the limit in (2.3) is infinite is stated here of its reciprocal.",
)
fluid.derive("§2 (2.1) is not enough", "stability", expect="proved")
fluid.plot(
    ["x(t)", r"\lambda(t)"],
    "t",
    (0, 21),
    at={"b": 3, "d": "1/4", "mu": 1},
    caption="The content and the inflow for `b = 3`, `d = 1/4` and `mu = 1`: the load is `3/4`, and the peaks grow.",
    points=337,
)

burst = paper.section(
    "Example 2.2: a queue during a burst",
    symq.model("M/M/1", start=0, time="t").at(**{"lambda": 3, "mu": 1}),
    let=["m = (L - 2 t)/sqrt(t)", "v = Var/t", "g = central_moment(3)/Var^(3/2)"],
    note="A burst of length `t = d*k` is an overloaded M/M/1 queue. `m`, `v` and `g` are the mean, the variance and "
    "the skewness of the paper's scaled variable.",
    diagram=False,
)
burst.unchecked(
    "§2 Example 2.2",
    r"(dk)^{-1/2} [X(\tau_k + dk) - X(\tau_k) - (b-\mu) dk]",
    "a limit theorem, which the paper cites. The table bears out its centring and its scaling",
)
burst.table(
    ["m", "v", "g"],
    "t",
    [1, 4, 16, 64, 256],
    caption="The mean and the skewness fall to 0, and the variance tends to `b + mu`.",
)

# Theorem 2.1 and its proof.


def periodic(
    servers: int | str, capacity: int | str = "inf", rate: str = "3 + 2*sin(2*pi*t)", service: str = "Exp(2)"
) -> symq.Model:
    return symq.queue({"rate": rate, "period": 1}, service, servers, capacity)


WAVE = "a*(1 + b*sin(2*pi*t))"
condition = paper.section(
    "The condition for stability",
    symq.queue({"rate": "a*(1 + sin(2*pi*t/tau))", "period": "tau"}, "Exp(mu)", "c"),
    let=[r"\epsilon = c \mu - mean_rate"],
)
condition.unchecked("§2 Theorem 2.1", r"\int_{t_0+nT}^{t_0+(n+1)T} \lambda(s) ds \le (c\mu - \varepsilon) T", GENERAL)
condition.derive("(2.4) for this rate", "stability", steps=True, expect="proved")
condition.unchecked("(2.5), (2.8)", r"P(Y_1 > x) \le P(Y_2 > x), \quad Y_n = Y(t_0 + nT) - A_{n-1}", "definitions")
condition.claim("(2.10) the drift", r"drift = -\epsilon \tau", expect="proved")

POISSON = r"\Pi(i, x) = e^{-x} \frac{x^i}{i!}"
SOME = r" \quad (n \le 12)"
bounds = paper.section(
    "The bounds, on an example with two servers", symq.model(periodic(2), start=3, time="3/4"), let=["c = 2", POISSON]
)
bounds.claim("(2.6)", r"P(N > c + n) \le pooled(n)" + SOME)
bounds.claim(
    "(2.7)",
    r"P(N > 3 + n) \le 1 - \sum_{i=0}^{n} \Pi(i, mean_rate)" + SOME,
    note="The bound is the start plus all the arrivals of a period.",
)
delayed = paper.section(
    "The bounds, on an example with one server",
    symq.model(periodic(1, service="Exp(4)"), start=3, time=1),
    let=[POISSON, r"\mu = 4", r"B(n, x) = 1 - \sum_{i=0}^{n} \Pi(i, x)"],
    note="`B(n, x)` is the probability that a Poisson number with the mean `x` exceeds `n`.",
)
for label, mean, note in (
    ("(2.9)", "mean_rate", "The arrivals of a period are held back until its end."),
    ("(2.10)", "7/2", "The arrivals are replaced by more, with `epsilon = 1/2`."),
):
    delayed.claim(
        label,
        rf"P(N > n) \le B(2, \mu) B(n, {mean}) + \sum_{{j=0}}^{{2}} \Pi(j, \mu) B(n-3+j, "
        rf"{mean}) \quad (3 \le n \le 12)",
        note=note,
    )

remark = paper.section(
    "The remark on the bound, for a constant rate",
    "M/M/1",
    let=[
        *("lambda = 1", "mu = 9", r"\tau = 5"),
        r"R(n) = e^{-(\lambda+\mu) n \tau} \sum_{j=1}^{\infty} (\lambda/\mu)^{j/2} I_j(2 n \tau \sqrt{\lambda\mu})",
        r"z = \exp(-\sum_{n=1}^{\infty} R(n)/n)",
    ],
    note="The periods have the length `tau`. `R(n)` is the probability that `n` steps of the walk in (2.10) add up "
    "to more than 0. By Spitzer's formula, `z` is then the probability that the paper's `Z` is 0.",
    diagram=False,
)
remark.claim(
    "§2 Remark",
    r"P(N > 0) \le 1 - z",
    expect="refuted",
    correction=r"P(N > 0) \le 1 - z e^{-2\lambda\tau}",
    note="`Z` alone does not bound the queue. By (2.7) and (2.8), the arrivals of two periods must be added to it.",
)

# Section 3: a periodic rate.

AVERAGES = [r"\bar{\lambda} = mean_rate", "D = Wq_moment(1)", "C = busy_servers", r"W = L/\mu"]
NAMES = (
    "`L`, `C` and `W` are the averages over time of the number present, "
    "of the busy servers and of the work; `D` is the mean delay of a customer."
)
LITTLE = {"(3.8)": r"L = R (D + \mu^{-1})", "(3.9)": r"C = R/\mu", "§3 Theorem 3.7": r"W = R (\mu^{-1} D + \mu^{-2})"}
unlimited = paper.section("A periodic rate", periodic("c", rate=WAVE, service="Exp(mu)"), let=AVERAGES, note=NAMES)
unlimited.claim("§3 the mean rate", r"\bar{\lambda} = \int_0^1 rate(t) dt")
unlimited.unchecked("(3.1)-(3.4), (3.7), (3.10)", r"X_n, \quad \xi_k, \quad Q_n, \quad D_n, \quad W(t)", "definitions")
unlimited.unchecked("§3 Lemma 3.1", r"P(X_{n+1} = j \mid X_n = i) > 0", GENERAL)
unlimited.unchecked("§3 Theorems 3.1-3.3", r"E(\eta_k - \eta_{k-1}) = \bar{\lambda} E(\xi_1 - \xi_0) < \infty", GENERAL)
unlimited.claim(
    "§3 the law over time",
    r"\min(n, c) \mu P(n) = \bar{\lambda} A(n-1) \quad (n \ge 1)",
    expect="proved",
    note="The forward equations, averaged over a period as under (2.4). All the averages below follow from it.",
)
for label, formula in LITTLE.items():
    unlimited.claim(label, formula.replace("R", r"\bar{\lambda}"), expect="proved")
unlimited.claim("§3 proof of Theorem 3.6", r"L - C = \bar{\lambda} D", expect="proved")
unlimited.unchecked(
    "(4.1), (4.2)",
    r"\Lambda(t) = \lambda(t + \theta), \quad A'(t) = \Pi\left(\int_0^t \Lambda(s) ds\right)",
    "definitions",
)

SEEN = r"A(N \le n) = \bar{\lambda}^{-1} \int_0^1 \sum_{j=0}^{n} periodic(j, s) rate(s) ds"
DELAY = r"Wq_lst(t) = %s A(N \le c-1) + %s \sum_{k=1}^{%s} (\frac{c\mu}{t + c\mu})^k A(k+c-1)"
example = paper.section("A periodic rate, on an example", periodic(2), let=["c = 2", r"\mu = 2", *AVERAGES])
example.claim(
    "(3.5)", SEEN + r" \quad (n \le 5)", note="As transcribed, `Xstar` lacks its subscript `s`, which is read in."
)
example.claim("(3.6)", DELAY % ("", "", r"\infty"), note="The term `k = 0` stands apart here.")
example.derive("(3.8) the mean number", "L", expect="agrees")
example.plot(
    ["periodic_mean(s)", "rate(s)"],
    "s",
    (0, 2),
    caption="The mean number present in the periodic limit lags behind the arrival rate.",
    points=61,
)

room = paper.section(
    "A finite room, on an example",
    periodic(2, 4),
    let=["c = 2", "K = 4", r"\mu = 2", *AVERAGES],
    note="Section 3 says that all its results hold for a finite room. An arrival is lost with the probability `A(K)`.",
)
room.claim("(3.5), finite room", SEEN)
room.claim(
    "(3.6), finite room",
    DELAY % ("", "", "K-c+1"),
    expect="refuted",
    correction=r"Wq_lst(t) = \frac{1}{1 - A(K)} [A(N \le c-1) + \sum_{k=1}^{K-c} (\frac{c\mu}{t + c\mu})^k A(k+c-1)]",
    note="The law (3.5) counts the arrivals that are lost, but they have no delay.",
)
for label, formula in LITTLE.items():
    room.claim(
        f"{label}, finite room",
        formula.replace("R", r"\bar{\lambda}"),
        expect="refuted",
        correction=formula.replace("R", r"\bar{\lambda} (1 - A(K))"),
        note="With a finite room it needs the rate of the customers who get in.",
    )

steps = paper.section(
    "A rate in steps", symq.queue({"rates": [4, 1], "durations": ["1/4", "3/4"]}, "Exp(mu)", 2), let=AVERAGES
)
steps.claim("(3.8), a rate in steps", LITTLE["(3.8)"].replace("R", r"\bar{\lambda}"), expect="proved")

many = paper.section("Infinitely many servers", periodic("inf", rate=WAVE, service="Exp(mu)"))
many.derive("§3 the periodic mean", "periodic_mean(s)", steps=True, expect="proved", key="periodic-mean")
many.derive("§3 the periodic law", "periodic(n, s)", expect="proved")

# Section 5: service in phases.

phased = periodic(1, service="Erlang(2, 10)")
erlang = paper.section("Erlang service, on an example", phased, let=[r"\mu = 5", *AVERAGES[::2]])
erlang.claim("(3.9), Erlang service", LITTLE["(3.9)"].replace("R", r"\bar{\lambda}"))
drift = paper.section(
    "The drift of the phases, on an example",
    symq.model(phased, start=8, time=1),
    let=["V = 2 L - P(stage_1=1)", r"\epsilon = 3"],
    note="`V` is the mean number of phases of service that are left, which is 16 at the start.",
)
drift.claim("(5.1)", r"V - 16 < -\epsilon")
