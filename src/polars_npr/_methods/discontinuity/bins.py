"""Binned means on each side of a cutoff (Calonico, Cattaneo and Titiunik 2015)."""

import numpy as np

from ..._engine.base.arrays import (
    Floats,
    Index,
    dense_codes,
    is_constant,
    offsets_of,
    owners,
    reduce_segments,
    spread_over,
    times,
)
from ..._engine.base.cached import cached
from ..._engine.local import Fit, Sample
from ..._engine.windows import Design
from ..._errors import NprError
from ..._shared.contract import Batch, Estimator, Footprint, Options, Table, limits
from ..._shared.cutoff.sides import OUTCOME, SIDES, Sides, max_sides, to_sides
from ..._shared.notes import Doubt

BIN_SELECTORS = tuple(
    spacing + goal + noise
    for spacing in ("es", "qs")
    for goal in ("", "mv")
    for noise in ("", "pr")
)
_FEWEST_ROWS = 20
"""Fewer leave the selector's global polynomials almost no residuals."""


def _scaled(rank: Index, top: Index, bottom: Index) -> tuple[Index, Index]:
    """The quotient and remainder of rank * top / bottom, even if the product passes 2^63."""
    near = (rank * (top / bottom)).astype(np.intp)
    # Both products may wrap around, but their small difference is still exact.
    more, remainder = np.divmod(rank * top - near * bottom, bottom)
    return near + more, remainder


class BinCounts:
    """How many bins each side gets. Lengths are in units of its reach, and weights play no part."""

    def __init__(self, sides: Sides, order: int) -> None:
        self.sides, self.order = sides, order
        self.design = design = (
            sides.design if sides.design.weights is None else Design(sides.design.all)
        )
        self.y = sides.sample.y[OUTCOME]
        self.t = design.sites.x / self._spread(sides.reach)
        self.counts: Floats | float = 1.0
        self.scatter: Floats | float = 0.0
        self.means = self.y
        if design.site_counts is not None:
            self.counts = design.site_counts
            self.means = design.of_sites(self.y) / design.site_counts
            self.scatter = design.of_sites((self.y - design.at_rows(self.means)) ** 2)
        mean = self._total(self.counts * self.means) / sides.size
        between = self.counts * (self.means - self._spread(mean)) ** 2
        self.variance = self._total(between + self.scatter) / (sides.size - 1)
        self.gap = self._following(self.t) - self.t

    @property
    def middle(self) -> Floats:
        return self.t + self.gap / 2

    def _spread(self, values: Floats) -> Floats:
        return spread_over(values, self.design.sites.offsets)

    def _following(self, values: Floats) -> Floats:
        """Each site is paired with the next; a side's last site with itself, at no distance."""
        following, sites = np.roll(values, -1), self.design.sites
        last = sites.stop[sites.size > 0] - 1
        following[last] = values[last]
        return following

    def select(self, selector: str) -> Floats:
        """The number of bins J on each side.

        With B and V the bias and the noise of the bins' means, and s^2 the variance of y,

            J = (2 n B / V)^(1/3), or to mimic the variance J = (s^2 / V) n / log(n)^2
        """
        sides, is_even = self.sides, selector.startswith("es")
        n = to_sides(sides.pooled.size)
        uses_regression = to_sides(sides.is_heaped) | selector.endswith("pr")
        noise = self._spacings_noise(is_even)
        if uses_regression.any():
            noise = np.where(uses_regression, self._regression_noise(is_even), noise)
        if "mv" in selector:
            count = self.variance / noise * n / np.log(n) ** 2
        elif is_even:
            count = np.cbrt(self._total(self.counts * self._slope(self.t) ** 2) / 6 / noise)
        else:
            rises = self._total((self.gap * self._slope(self.middle)) ** 2)
            count = np.cbrt(sides.size**2.0 * rises / 12 / noise)
        rows = sides.design.rows
        is_flat = is_constant(self.y, rows.start, rows.stop) | (sides.distinct.size == 1)
        return np.where(is_flat, 1, np.fmax(np.ceil(count), 1))

    def _total(self, values: Floats) -> Floats:
        return reduce_segments(values, self.sides.design.sites.offsets)

    def _spacings_noise(self, is_even: bool) -> Floats:
        """V from the squared steps in y between neighbouring values of x."""
        step = (self._following(self.means) - self.means) ** 2
        if self.design.site_counts is not None:
            within = self.scatter / self.design.site_counts
            step += within + self._following(within)
        if is_even:
            return self._total(self.gap * step) / 2
        return self._total(step * (self.gap > 0) / 2 + self.scatter) / self.sides.size

    def _regression_noise(self, is_even: bool) -> Floats:
        """V from E[y^2 | x] - E[y | x]^2, by global polynomials."""
        t = self.middle if is_even else self.t
        mean, square = (self._evaluate(column, t) for column in self._polynomials.swapaxes(0, 1))
        noise = np.where(square < mean**2, self._spread(self.variance), square - mean**2)
        if is_even:
            return self._total(self.gap * noise)
        return self._total(self.counts * noise) / self.sides.size

    @cached
    def _polynomials(self) -> Floats:
        """The coefficients of y and of its square, shaped (power, column, side)."""
        sides = self.sides
        sample = Sample(self.design, np.stack([self.y, self.y**2]), self.order)
        fit = Fit.through_all(sample, sides.points, self.order)
        orders = np.clip(sides.distinct.size - 1, 0, self.order)
        coefficients = np.zeros((self.order + 1, 2, len(orders)))
        for order in np.unique(orders):
            for j in range(order + 1):
                fitted = fit.lower(order).coefficient(j, sides.reach)
                coefficients[j] = np.where(orders == order, fitted, coefficients[j])
        return coefficients

    def _evaluate(self, coefficients: Floats, t: Floats) -> Floats:
        values = np.zeros_like(t)
        for coefficient in coefficients[::-1]:
            values *= t
            values += self._spread(coefficient)
        return values

    def _slope(self, t: Floats) -> Floats:
        return self._evaluate(np.polynomial.polynomial.polyder(self._polynomials[:, 0]), t)


class Bins(Estimator):
    footprint = Footprint(windows=8, rows=30)

    def __init__(self, options: Options) -> None:
        self.order = options.integer("p", 0, limits.ORDER)
        self.selector = options.choice("binselect", BIN_SELECTORS)
        self.counts = options.integers("nbins", 1, limits.BINS) if options.given("nbins") else None
        if self.counts is not None and len(self.counts) not in (1, 2):
            raise NprError(f"nbins has {len(self.counts)} values. Pass one, or (left, right).")
        self.settings = {"binselect": self.selector, "p": self.order}
        if self.counts:
            self.settings = {
                "binselect": self.selector[:2],
                "nbins": "+".join(map(str, self.counts)),
            }

    def run(self, batch: Batch) -> Table:
        sides = Sides(batch, self.order)
        sides.group_failures.first(
            (batch.sizes < _FEWEST_ROWS) & (self.counts is None),
            lambda g: (
                f"Selecting bins needs {_FEWEST_ROWS} rows, and there are {batch.sizes[g]}. "
                "Pass nbins."
            ),
        )
        bins = self.of_sides(sides)
        failed = Table(np.flatnonzero(sides.group_failures.present), sides.group_failures)
        failed.values = {
            name: np.zeros(len(failed.group), v.dtype) for name, v in bins.values.items()
        }
        failed.values["n"] = batch.sizes[failed.group]
        bins.shown = bins.sound
        table = Table.interleaved([bins, failed])
        table.doubts.add(table.values["n"] == 1, Doubt.ONE_ROW_IN_BIN.say())
        return table

    def of_sides(self, sides: Sides, most: float = np.inf) -> Table:
        """A row for each bin that is not empty. A side gets at `most` so many selected bins."""
        wanted = np.resize(self.counts or 1, len(sides.size))
        if self.counts is None:
            has_few = to_sides(sides.pooled.size < _FEWEST_ROWS)
            wanted = np.where(
                has_few, _FEWEST_ROWS, BinCounts(sides, self.order).select(self.selector)
            )
            wanted = np.minimum(wanted, most)
        table = self._summarise(sides, np.minimum(wanted, limits.BINS).astype(np.intp))
        table.doubts.add(
            max_sides(wanted > limits.BINS)[table.group],
            Doubt.MOST_BINS.say(y=sides.batch.names["y"]),
        )
        return table

    def _summarise(self, sides: Sides, counts: Index) -> Table:
        """With w the weights scaled to sum to 1 in a bin of N rows or clusters, [.] their sums,

        mean = sum w y        std_error^2 = N / (N - 1) sum [w (y - mean)]^2
        """
        d, y = sides.design.all, sides.sample.y[OUTCOME]
        side = owners(d.offsets)
        origin = np.where(np.arange(len(counts)) % 2, 0, -sides.reach)
        if self.selector.startswith("es"):
            reach = np.where(sides.reach > 0, sides.reach, 1).repeat(d.length)
            share = counts.repeat(d.length) * (d.x - origin.repeat(d.length)) / reach + 1e-9
            number = share.astype(np.intp)
        else:
            # Tied rows stay together, in the bin of the last of them.
            runs = np.arange(len(side) + 1) if d.run_starts is None else d.run_starts
            last = d.rows_before(runs[1:]).repeat(np.diff(runs)) - 1 - d.rows_before(d.start)[side]
            steps = (d.size - 1)[side]
            number = np.where(
                steps, _scaled(last, counts[side], np.maximum(steps, 1))[0], counts[side]
            )
        number = np.minimum(number, (counts - 1).repeat(d.length))

        starts = np.flatnonzero(np.diff(side * (limits.BINS + 1) + number, prepend=-1))
        bins, side, number = (
            d.select(slice(None), np.append(starts, len(y))),
            side[starts],
            number[starts],
        )
        size, cutoff, weights = bins.size, sides.batch.cutoff[side // 2], sides.design.weights
        w = 1.0 if weights is None else weights * (size / bins.total(weights)).repeat(bins.length)
        mean = bins.total(w * y) / size
        scores = w * (y - mean.repeat(bins.length))
        squares, units = bins.total(scores**2), size
        if clusters := sides.design.clusters:
            code, units = dense_codes(clusters.code, bins.offsets)
            cells = offsets_of(units)
            sums = np.bincount(code + cells[:-1].repeat(bins.length), times(scores, bins.counts))
            squares = reduce_segments(sums**2, cells)

        def edge(j: Index) -> Floats:
            if self.selector.startswith("es"):
                return origin[side] + sides.reach[side] * (j / counts[side])
            whole, part = _scaled(d.size[side] - 1, j, counts[side])
            low, high = d.nth(whole, side), d.nth(whole + (part > 0), side)
            return low + (high - low) * part / counts[side]

        table = Table(side // 2, sides.group_failures)
        table.values = {
            "side": np.array(SIDES)[side % 2],
            "bin_low": cutoff + edge(number),
            "bin_high": cutoff + edge(number + 1),
            "n": size,
            "mean_x": cutoff + bins.total(w * d.x) / size,
            "mean_y": mean + sides.sample.centre[OUTCOME, side],
            "std_error": np.sqrt(squares * units / (units - 1)) / size,
            "bin_units": units,
        }
        return table
