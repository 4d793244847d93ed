"""Slow, direct versions of the estimators: one window at a time, with full matrices."""

import math

import numpy as np
from scipy import interpolate, optimize, special, stats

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


def spline(x):
    """The natural cubic splines that are 1 at one knot and 0 at the others."""
    pieces = next(j for j in range(1, 100) if j**4 >= len(x))
    knots = np.unique(np.sort(x)[np.arange(pieces + 1) * (len(x) - 1) // pieces])
    return interpolate.CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(x)


def dummies(labels):
    return (labels[:, None] == np.unique(labels)[1:]).astype(float)


def doubly_robust(x, y, level, covariates, w, clip=0.01):
    """Each arm's scores from the built-in models. `level` is 0 for the control."""
    design, n = np.column_stack([spline(x), covariates]), len(x)

    def augmented(z, members):
        mean = np.average(z[members], weights=w[members])
        return w * (members + 1 / n), (members * z + mean / n) / (members + 1 / n)

    def odds_of_leverage(members, v, k):
        hat = (design @ np.linalg.inv((design.T * v * k) @ design) * design).sum(axis=1)
        leverage = np.minimum(0.5, members * w * k * hat)
        return leverage / (1 - leverage)

    means, log_odds = [], [np.zeros(n)]
    for one in range(level.max() + 1):
        v, t = augmented(y, level == one)
        fitted = design @ np.linalg.solve((design.T * v) @ design, design.T @ (v * t))
        means.append(fitted - (y - fitted) * odds_of_leverage(level == one, v, 1))
        if one:
            members, u = np.isin(level, [0, one]), np.zeros(n)
            v, t = augmented(level == one, members)
            for _ in range(40):
                r = special.expit(u)
                k = r * (1 - r)
                u = u + design @ np.linalg.solve(
                    (design.T * v * k) @ design, design.T @ (v * (t - r))
                )
            log_odds.append(u - ((level == one) - r) / k * odds_of_leverage(members, v, k))
    chances = np.maximum(special.softmax(log_odds, axis=0), clip)
    phi = [m + (level == one) * (y - m) / chances[one] for one, m in enumerate(means)]
    return np.array(phi[1:]) - phi[0]


def adjusted(x, y, covariates, w, cluster, vce, c, h, arm=None):
    """A curve with covariates, or with `arm` a contrast: the corrected estimate, and its scores."""
    parts = [np.ones(len(x), dtype=bool)] if arm is None else [arm == 1, arm == 0]
    splines = []
    for rows in parts:
        splines.append(np.zeros((len(x), spline(x[rows]).shape[1])))
        splines[-1][rows] = spline(x[rows])
    s, z = np.hstack(splines), covariates - np.average(covariates, axis=0, weights=w)

    def residual(v):
        return v - s @ np.linalg.solve((s.T * w) @ s, (s.T * w) @ v)

    r = residual(z)
    solver = np.linalg.solve((r.T * w) @ r, r.T * w)
    t, a, fits = z @ (solver @ y), np.zeros(len(x)), []
    for sign, rows in zip((1, -1), parts, strict=False):
        labels = None if cluster is None else cluster[rows]
        curve = Regression(x[rows], (y - t)[rows], w[rows], labels, vce=vce)
        fits.append((rows, curve, curve.fit(c, 2, h)))
        a[rows] = sign * fits[-1][2].rows[0]
    weights = a - solver.T @ (z.T @ a)
    if cluster is None:
        weights /= np.sqrt(1 - np.minimum(0.5, np.einsum("ik,ki->i", r, solver)))

    outside, inside = weights * residual(y - t), []
    for rows, curve, fit in fits:
        outside[np.flatnonzero(rows)[fit.window]] = 0
        inside.append(curve.scores(weights[rows], fit, fit.window))
    scores = outside + a.sum() * w * t / w.sum()
    scores = scores if cluster is None else np.bincount(cluster, scores)
    for rows, own in zip(parts, inside, strict=True):
        scores[rows if cluster is None else slice(len(own))] += own
    return a @ (y - t), scores
