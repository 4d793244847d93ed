"""Slow, direct versions of the estimators: one window at a time, with full matrices."""

import math

import numpy as np
from scipy import optimize, stats

KERNELS = {
    "epa": lambda u: 0.75 * (1 - u**2) * (abs(u) < 1),
    "tri": lambda u: (1 - abs(u)) * (abs(u) < 1),
    "uni": lambda u: 0.5 * (abs(u) <= 1),
    "gau": stats.norm.pdf,
}
PILOT = {"epa": 2.34, "tri": 2.576, "uni": 1.843, "gau": 1.06}


def neighbour_residuals(x, y, matches, tolerance=0.0):
    values = np.unique(x)
    residuals = np.empty(len(x))
    for k, value in enumerate(values):
        low = high = k
        block = x == value
        while block.sum() - 1 < min(matches, len(x) - 1):
            down = value - values[low - 1] if low else np.inf
            up = values[high + 1] - value if high + 1 < len(values) else np.inf
            low -= down * (1 - tolerance) <= up
            high += up * (1 - tolerance) <= down
            block = (x >= values[low]) & (x <= values[high])
        size, own = block.sum(), x == value
        residuals[own] = math.sqrt(size / (size - 1)) * (y[own] - y[block].mean())
    return residuals


class Fit:
    """`rows[j] @ y` is the coefficient of d^j."""

    def __init__(self, d, y, w, order, g, kernel):
        self.order, self.k = order, w * KERNELS[kernel](d / g)
        self.window = self.k > 0
        self.design = np.vander(d / g, order + 1, increasing=True)
        q, r = np.linalg.qr(self.design * np.sqrt(self.k)[:, None])
        scaled = np.linalg.solve(r, q.T) * np.sqrt(self.k)
        self.rows, self.q = scaled / g ** np.arange(order + 1)[:, None], q
        self.errors = y - self.design @ (scaled @ y)
        self.leverage = np.minimum((q**2).sum(axis=1), 1 - 1e-8)


class Regression:
    def __init__(self, x, y, w=None, cluster=None, kernel="epa", vce="nn", nnmatch=3):
        self.x, self.y, self.w = x, y - y.mean(), np.ones(len(x)) if w is None else w
        self.cluster, self.kernel, self.vce, self.matches = cluster, kernel, vce, nnmatch
        self.mean, self.n, self.range = y.mean(), len(x), np.ptp(x)

    def fit(self, c, order, g):
        return Fit(self.x - c, self.y, self.w, order, g, self.kernel)

    def floor(self, c):
        return np.sort(abs(self.x - c))[:21][-1]

    def reach(self, c, g, order):
        t = 1 - 2.0**-26
        distances = np.sort(abs(np.unique(self.x[self.w > 0]) - c))
        if (
            KERNELS[self.kernel](distances / (g if self.kernel == "uni" else g * t)) > 0
        ).sum() > order:
            return g
        beyond = distances[distances * t > distances[order]]
        return beyond[0] if len(beyond) else 1.5 * distances[order]

    def residuals(self, fit, rows, kind):
        if kind == "nn":
            residuals = np.zeros(self.n)
            residuals[rows] = neighbour_residuals(self.x[rows], self.y[rows], self.matches)
            return residuals
        if kind == "hc1":
            return fit.errors * math.sqrt(rows.sum() / (rows.sum() - fit.order - 1))
        return fit.errors / (1 - fit.leverage) ** {"hc0": 0, "hc2": 0.5, "hc3": 1}[kind]

    def pilot_residuals(self, fit):
        kind = "nn" if self.vce == "nncluster" else self.vce.replace("cr", "hc")
        return self.residuals(fit, fit.window, kind)

    def pooled(self, scores, fit, rows, vce="cr1"):
        if self.cluster is None:
            return scores
        clusters, size = len(np.unique(self.cluster[rows])), rows.sum()
        factor = (size - 1) / (size - fit.order - 1) * clusters / (clusters - 1)
        factor = {"cr2": 1, "cr3": (clusters - 1) / clusters}.get(vce, factor)
        return math.sqrt(factor) * np.bincount(self.cluster, scores)

    def scores(self, a, fit, rows):
        kind = {"nncluster": "nn"}.get(self.vce, "hc0" if self.vce.startswith("cr") else self.vce)
        errors = self.residuals(fit, rows, kind).copy()
        if self.vce in ("cr2", "cr3"):
            for label in np.unique(self.cluster[fit.window]):
                own = fit.window & (self.cluster == label)
                values, vectors = np.linalg.eigh(np.eye(own.sum()) - fit.q[own] @ fit.q[own].T)
                power = np.maximum(values, 1e-12) ** (-0.5 if self.vce == "cr2" else -1)
                root = np.sqrt(fit.k[own])
                errors[own] = (vectors * power) @ vectors.T @ (root * errors[own]) / root
        return self.pooled(a * errors * rows, fit, rows, self.vce)

    def estimate(self, c, h, b, p=1, q=2, deriv=0):
        """The two estimates, their scores, and the size of the window."""
        main, pilot = self.fit(c, p, h), self.fit(c, q, b)
        rows, a = main.window | pilot.window, math.factorial(deriv) * main.rows[deriv]
        corrected = a - sum(a @ (self.x - c) ** k * pilot.rows[k] for k in range(p + 1, q + 1))
        estimates = np.array([a @ self.y, corrected @ self.y]) + self.mean * (deriv == 0)
        return (
            estimates,
            (self.scores(a, main, rows), self.scores(corrected, pilot, rows)),
            rows.sum(),
        )

    def calibrated(self, c, h, b, p=1, q=2, deriv=0):
        """The centre, variance and degrees of freedom, for y of many values."""
        (_, centre), (_, scores), _ = self.estimate(c, h, b, p, q, deriv)
        main, pilot, own = self.fit(c, p, h), self.fit(c, q, b), scores @ scores
        a = math.factorial(deriv) * main.rows[deriv]
        a = a - sum(a @ (self.x - c) ** j * pilot.rows[j] for j in range(p + 1, q + 1))
        k, e = self.w * KERNELS[self.kernel]((self.x - c) / max(h, b)), pilot.errors
        if self.cluster is None:
            f = self.residuals(pilot, self.w > 0, "nn")
            pooled, m, n = a @ a * (k @ f**2) / k.sum(), max(worth(a**2) / 2, 1), worth(k) / 2
        else:
            a2, a1, a_e, k1, k_e = (
                np.bincount(self.cluster, v) for v in (a**2, a, a * e, k, k * e)
            )
            sigma = k @ e**2 / k.sum()
            tau = np.clip((k_e @ k_e - (k * e) @ (k * e)) / (k1 @ k1 - k @ k), 0, sigma)
            parts = (sigma - tau) * a2 + tau * a1**2
            m, n = max(worth(parts) - 1, 1), max(worth(k1) - 1, 1)
            own, pooled = max(own, a_e @ a_e * (m + 1) / m), parts.sum() * (n + 1) / n
        lam = 10 / (10 + m)
        df = 1 / ((1 - lam) ** 2 / m + (1 - (1 - lam) ** 2) / max(m, n))
        return centre, (1 - lam) * own + lam * pooled, df

    def pilot_variance(self, fit, j):
        return (self.pooled(fit.rows[j] * self.pilot_residuals(fit), fit, fit.window) ** 2).sum()

    def step(self, c, o, j, g0, g1, g2, reg, closed):
        g = self.reach(c, g0, o)
        fit, bias_fit = self.fit(c, o, g), self.fit(c, o + 1, self.reach(c, g1, o + 1))
        k1, k2 = (g**j * fit.rows[j] @ ((self.x - c) / g) ** (o + k) for k in (1, 2))
        v, b1 = g ** (2 * j + 1) * self.pilot_variance(fit, j), k1 * bias_fit.rows[o + 1] @ self.y
        r = 3 * reg * k1**2 * self.pilot_variance(bias_fit, o + 1) if reg else 0
        if closed:
            return ((2 * j + 1) * v / (2 * (o + 1 - j) * (b1**2 + r))) ** (1 / (2 * o + 3))
        b2 = k2 * self.fit(c, o + 2, self.reach(c, g2, o + 2)).rows[o + 2] @ self.y
        return first_minimum(
            lambda h: h ** (2 * (o + 1 - j)) * ((b1 + h * b2) ** 2 + r) + v / h ** (2 * j + 1),
            self.range,
        )

    def mse_dpi(self, c, p=1, deriv=0):
        def clip(g):
            return max(min(g, abs(self.x - c).max()), self.floor(c))

        closed, q, whole = (p - deriv) % 2 == 1, p + 1, self.range
        spread = min(self.x.std(ddof=1), stats.iqr(self.x) / 1.349 or np.inf)
        g0 = clip(PILOT[self.kernel] * spread * self.n**-0.2)
        d1 = clip(self.step(c, q + 1, q + 1, g0, whole, whole, 0, closed))
        d2 = None if closed else clip(self.step(c, q + 2, q + 2, g0, whole, whole, 0, closed))
        b = clip(self.step(c, q, p + 1, g0, d1, d2, 1, closed))
        return clip(self.step(c, p, deriv, g0, b, d1, 1, closed)), b


def worth(values):
    return values.sum() ** 2 / (values @ values)


def first_minimum(objective, high):
    grid = np.geomspace(high * 1e-6, high, 20_000)
    rises = np.flatnonzero(np.diff(objective(grid)) > 0)
    bracket = grid[[rises[0] - 1, rises[0] + 1]] if len(rises) else grid[-2:]
    options = {"xatol": 1e-14 * high}
    return optimize.minimize_scalar(objective, bounds=bracket, method="bounded", options=options).x


def density(x, w, c, h, b, kernel):
    """The two estimates and their scores."""
    u = np.linspace(-10, 10, 2_000_001) if kernel == "gau" else np.linspace(-1, 1, 2_000_001)
    shape, w = KERNELS[kernel], w / w.sum()
    m2, m4 = (np.trapezoid(u**k * shape(u), u) for k in (2, 4))
    plain, t = shape((x - c) / h) / h, (x - c) / b
    corrected = plain - h**2 * m2 * (t**2 - m2) / (m4 - m2**2) * shape(t) / b**3
    return [w @ k for k in (plain, corrected)], [w * (k - w @ k) for k in (plain, corrected)]
