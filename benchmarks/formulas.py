"""True formulas as textbooks print them. Each has its model, its definitions, and equal ways to write it."""

from pathlib import Path

GALLERY = Path(__file__).parent.parent / "docs" / "gallery"
RHO = [r"\rho = \lambda/\mu"]
LOAD = [r"a = \lambda/\mu", r"\rho = a/c"]
OFFERED = LOAD[:1]

TRUE = [
    ("M/M/1", RHO, r"L = \frac{\rho}{1-\rho}", r"L = \frac\lambda{\mu-\lambda}", r"L = {1 \over 1-\rho} - 1"),
    ("M/M/1", RHO, r"L_q = \frac{\lambda^{2}}{\mu(\mu-\lambda)}", r"L_q = \rho^2(1-\rho)^{-1}"),
    ("M/M/1", RHO, r"P_n = (1-\rho)\rho^{n}", r"P_n = \rho^n - \rho^{n+1}", r"P_n = (1-\rho)e^{n\ln\rho}"),
    ("M/M/1", RHO, r"W_q = \frac{\rho}{\mu(1-\rho)}", r"W_q = \frac1{\mu-\lambda} - \frac1\mu"),
    ("M/M/1", RHO, r"\mathrm{Var}(N) = \frac{\rho}{(1-\rho)^{2}}", r"\mathrm{Var}(N) = L + L^2"),
    ("M/M/1", RHO, r"L = \sum_{n=1}^{\infty} n(1-\rho)\rho^{n}", r"L = \sum_{n\ge1} \rho^n"),
    ("M/M/1/K", RHO, r"P_n = \frac{(1-\rho)\rho^{n}}{1-\rho^{K+1}}", r"P_n = \rho^n / \sum_{j=0}^K \rho^j"),
    ("M/M/1/K", RHO, r"L = \frac{\rho}{1-\rho} - \frac{(K+1)\rho^{K+1}}{1-\rho^{K+1}}",
     r"L = \frac{\rho[1-(K+1)\rho^K+K\rho^{K+1}]}{(1-\rho)(1-\rho^{K+1})}"),
    ("M/M/1/K", RHO, r"W = \frac{L}{\lambda(1-P_{K})}", r"W = \frac{L}{\mu(1-P_0)}"),
    ("M/M/c", LOAD, r"P_0 = \left(\sum_{k=0}^{c-1}\frac{a^{k}}{k!} + \frac{a^{c}}{c!(1-\rho)}\right)^{-1}",
     r"P_0 = \Bigl[\sum_{k=0}^{c}\frac{(c\rho)^k}{k!} + \frac{a^c\rho}{c!(1-\rho)}\Bigr]^{-1}"),
    ("M/M/c", LOAD, r"L_q = \frac{a^{c}\rho}{c!(1-\rho)^{2}}P_{0}", r"L_q = \frac{a^{c+1}}{(c-1)!(c-a)^2}P_0"),
    ("M/M/c/c", OFFERED, r"P_B = \frac{a^{c}/c!}{\sum_{k=0}^{c}a^{k}/k!}", r"P_B = \frac{a^c}{c!}P_0"),
    ("M/M/c/c", OFFERED, r"L = a(1-P_{c})", r"L = \sum_{k=1}^c kP_k"),
    ("M/M/inf", OFFERED, r"P_n = \frac{a^{n}}{n!}e^{-a}", r"P_n = \exp(-\lambda/\mu)\,(\lambda/\mu)^n/n!"),
    ("M/M/2", [r"\rho = \lambda/(2\mu)"], r"L = \frac{2\rho}{1-\rho^{2}}", r"L = \frac{4\lambda\mu}{4\mu^2-\lambda^2}"),
    ("M/M/1/inf/N", RHO, r"P_0 = \left(\sum_{k=0}^{N}\frac{N!}{(N-k)!}\rho^{k}\right)^{-1}",
     r"P_0 = 1/\sum_{k=0}^N \binom Nk k!\rho^k"),
    ("M/D/1", RHO, r"L = \rho + \frac{\rho^{2}}{2(1-\rho)}", r"L = \frac{\rho(2-\rho)}{2-2\rho}"),
    ("M/D/1", RHO, r"P_1 = (1-\rho)(e^{\rho}-1)", r"P_1 = P_0\mathrm{e}^\rho - P_0"),
    ("M/E_k/1", RHO, r"W_q = \frac{k+1}{2k}\cdot\frac{\lambda}{\mu(\mu-\lambda)}",
     r"W_q = \tfrac12\left(1+\frac1k\right)\frac{\rho}{\mu-\lambda}"),
    ("M/G/1", RHO, r"W = \frac{1}{\mu} + \frac{\lambda E[S^2]}{2(1-\rho)}",
     r"W = E[S] + \frac{\rho^2+\lambda^2\mathrm{Var}(S)}{2\lambda(1-\rho)}"),
    ("(E_2,M)/M/1", [], r"P_0 = \frac{\mu(3\lambda_1+\lambda_2+\mu)}{(2\lambda_1+\lambda_2+\mu)^{2}}", "P_0 = 1 - P_1"),
    ("setup", [], r"W = \frac{1}{\mu-\lambda} + \frac{1}{\alpha}",
     r"W = \frac{\alpha+\mu-\lambda}{\alpha(\mu-\lambda)}"),
    ("retrial", RHO, r"L_q = \frac{\rho^{2}}{1-\rho}\left(1+\frac{\mu}{\theta}\right)",
     r"L_q = \frac{\lambda^2(\theta+\mu)}{\theta\mu(\mu-\lambda)}"),
    ("multiple_vacations", RHO, r"L = \frac{\rho}{1-\rho} + \frac{\lambda}{\theta}",
     r"L = \lambda\left(\frac1{\mu-\lambda} + \theta^{-1}\right)"),
]  # fmt: skip


def source(model: str) -> str:
    return model if "/" in model else str(GALLERY / f"{model}.toml")
