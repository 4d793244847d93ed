"""`rdhonest` and `lphonest`: a bound on the curvature, then a bandwidth, then the interval."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from ..._engine.base.arrays import Floats, Mask
from ..._engine.base.ordered import Ordered, Points
from ..._engine.base.outliers import is_stray
from ..._engine.local import RDROBUST, Sample, Vce
from ..._engine.windows import COMPACT_KERNELS
from ..._errors import NprError
from ..._shared.contract import (
    Batch,
    Estimator,
    Footprint,
    Notes,
    Options,
    Table,
    as_list,
    as_number,
    limits,
    unfit_groups,
    window_bytes,
)
from ..._shared.curves.grid import Grid, curve_points, thick_range
from ..._shared.curves.model import doubt_outside
from ..._shared.cutoff.covariate_notes import doubt_covariates, explain_covariates
from ..._shared.cutoff.sides import EPS, Sides
from ..._shared.declaration.fields import RULE_OF_THUMB
from ..._shared.doubts.dependence import doubt_dependence
from ..._shared.doubts.fits import too_few_values
from ..._shared.notes import Doubt
from .criterion import Criterion
from .interval import Linear, honest_table
from .pilot import pilot_noise
from .place import Place
from .search import CRITERIA, Search
from .smoothness import rule_of_thumb


def _read_bounds(options: Options) -> Floats | None:
    """Each M per squared step of x, shaped (bound, target)."""
    if not options.given("M"):
        return None
    bounds = [as_list(one) for one in options.listed("M", limits.BANDWIDTHS)]
    is_fuzzy = options.given("fuzzy")
    if is_fuzzy and all(np.ndim(one) == 0 for one in as_list(options.values["M"])):
        bounds = [[value for (value,) in bounds]]
    if any(len(one) != 1 + is_fuzzy for one in bounds):
        form = "a pair (for y, for the treatment)" if is_fuzzy else "a number"
        raise NprError(
            f"{'With' if is_fuzzy else 'Without'} fuzzy, M must be {form} or a list of such, but "
            f"{options.values['M']!r} was given."
        )
    numbers = np.array([[as_number(value, "M") for value in one] for one in bounds])
    if numbers.min() < 0:
        raise NprError(
            f"M={numbers.min():g} is negative, but it bounds the size of a second derivative. "
            "Pass 0 or more."
        )
    return numbers / options.scale.day**2


class Honest(Estimator):
    finds_dependence = True

    def __init__(self, options: Options, places: int = 1) -> None:
        self.bounds, self.kernel = _read_bounds(options), options.kernel(COMPACT_KERNELS)
        self.h = options.widths("h", most=1).item() if options.given("h") else None
        self.level: float = options.level()
        self.search = Search(options.choice("criterion", CRITERIA), self.level)
        vce = options.choice("vce", ("nn", "hc0"))
        matches = options.integer("nnmatch", 1, limits.MATCHES)
        self.vce = (
            Vce("cr0", "hc0", "cr0")
            if options.given("cluster")
            else Vce(vce, vce, None, matches, RDROBUST)
        )
        self.settings = {
            "M": RULE_OF_THUMB if self.bounds is None else "manual",
            "kernel": self.kernel.name,
            "bwselect": self.search.goal if self.h is None else "manual",
            "vce": self.vce.name,
        }
        rows = places * (1 if self.bounds is None else len(self.bounds))
        self.footprint = Footprint(windows=4, window_bytes=window_bytes(4, 0), rows=rows)

    def tables(self, place: Place, group_failures: Notes) -> list[Table]:
        """One for each M."""
        self._fail_few_values(place, group_failures)
        is_sound, tables = ~group_failures.present, []
        given = (
            None
            if self.bounds is None
            else np.repeat(self.bounds[..., None], len(place.batch), axis=-1)
        )
        for bounds, h in zip(*self._choose(place, given, is_sound), strict=True):
            failures = Notes(len(h))
            failures.first(
                np.isnan(h + bounds.sum(axis=0)),
                "A pilot fit is singular, or the treatment has no jump at any bandwidth. Pass M "
                "and h.",
            )
            linear = Linear(place, h, self.kernel)
            table = honest_table(place, linear, bounds, self.level, failures)
            table.group_failures = group_failures
            explain_covariates(table.failures, place.batch, linear.adjusted, linear.fit, 0)
            doubt_covariates(
                table.doubts, place.batch, linear.adjusted.is_dropped, linear.fit.windows
            )
            tables.append(table)
        return tables

    def _choose(self, place: Place, given: Floats | None, is_sound: Mask) -> tuple[Floats, Floats]:
        """Each M and its h, shaped (bound, target, group) and (bound, group).

        Covariates are first taken out of y, at the bandwidth that would be chosen without them.
        """
        if not place.batch.covariates or (given is not None and self.h is not None):
            bounds = rule_of_thumb(place)[None] if given is None else given
            return bounds, self._bandwidths(place, bounds, is_sound)
        first = rule_of_thumb(place)[None]
        runs = [(first, given)]
        if given is not None and np.isnan(first[..., is_sound]).any():
            runs = [(np.where(np.isnan(first), one, first), one) for one in given[:, None]]
        chosen = []
        for first, bounds_given in runs:
            net = place.net_of_covariates(self._bandwidths(place, first, is_sound)[0], self.kernel)
            bounds = rule_of_thumb(net)[None] if bounds_given is None else bounds_given
            chosen.append((bounds, self._bandwidths(net, bounds, is_sound)))
        bounds, h = (np.concatenate(parts) for parts in zip(*chosen, strict=True))
        return bounds, h

    def _bandwidths(self, place: Place, bounds: Floats, is_sound: Mask) -> Floats:
        h = np.full((len(bounds), len(place.batch)), self.h or np.nan)
        if self.h is None:
            noise, low = pilot_noise(place), place.by_group(place.distance(2)).max(axis=-1)
            low *= 1 if self.kernel.closed else 1 + EPS
            for group in np.flatnonzero(is_sound).tolist():
                criterion = Criterion(place, group, self.kernel, noise)
                h[:, group] = [
                    self.search.best(criterion, m, low[group]) for m in bounds[:, 0, group]
                ]
        return h

    def _fail_few_values(self, place: Place, failures: Notes) -> None:
        distinct, short = place.sample.design.sites.size, Notes(len(place.points.at))
        needs = [(2, "a line", "Check the data.")]
        needs += [(5, "the rule of thumb for M", "Pass M.")] if self.bounds is None else []
        needs += (
            [(5 if place.split is None else 3, "selecting h", "Pass h.")] if self.h is None else []
        )
        for needed, what, way_out in needs:
            if place.split is None:
                short.inherit(
                    too_few_values(place.batch, distinct, needed, what, way_out), only_first=True
                )
            else:
                short.inherit(place.split.short_sides(needed, what, way_out), only_first=True)
        place.adopt(failures, short)

    def run(self, batch: Batch) -> Table:
        """A polynomial through all rows would follow a stray one, whatever its weight."""
        if "weights" not in batch.columns or (self.bounds is not None and self.h is not None):
            return self.of_rows(batch)
        keep = ~is_stray(batch.columns["x"], batch.columns["weights"], batch.offsets, batch.counts)
        rest = batch.where(keep)
        table, lost = self.of_rows(rest), (batch.sizes - rest.sizes)
        table.values["n"] = batch.sizes[table.group]
        table.doubts.add(
            lost[table.group] > 0,
            lambda k: Doubt.STRAYS.say(count=lost[table.group[k]], x=batch.names["x"]),
        )
        return table

    @abstractmethod
    def of_rows(self, batch: Batch) -> Table: ...

    def finish(self, tables: Sequence[Table], place: Place) -> Table:
        table = Table.interleaved(tables)
        table.fail_groups_with_no_sound_row()
        groups = place.to_windows(np.arange(len(place.batch)))
        doubt_dependence(table.doubts, place.batch, place.sample, table.group, groups)
        return table


class HonestAtCutoff(Honest):
    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.settings = {**self.settings, "design": "fuzzy" if options.given("fuzzy") else "sharp"}

    def of_rows(self, batch: Batch) -> Table:
        sides = Sides(batch, 3, self.vce)
        place = Place(batch, sides.sample, sides.points, sides.targets, sides)
        return self.finish(self.tables(place, sides.group_failures), place)


class HonestAtPoints(Honest):
    def __init__(self, options: Options) -> None:
        if not options.given("eval"):
            raise NprError('eval is needed. Pass the points, or "data".')
        self.grid = Grid.read(options)
        if self.grid.size > limits.JOINT_POINTS:
            raise NprError(
                f"eval has {self.grid.size:,} values, past the limit of {limits.JOINT_POINTS:,}."
            )
        super().__init__(options, self.grid.size)

    def _data_grid(self, x: Ordered) -> Floats:
        # Each point selects its own h, so half the interquartile range stands in for them.
        h = x.iqr / 2 if self.h is None else np.full(len(x.size), self.h)
        thick = thick_range(x, None, lambda points: h[points.segment])
        return curve_points(x.segments, (x.first, x.last), thick, self.grid.size)

    def of_rows(self, batch: Batch) -> Table:
        design, y, _ = batch.arrange([batch.columns["y"]])
        sample, failures, tables = Sample(design, y, 4, self.vce), unfit_groups(batch), []
        grid = self.grid.of(np.empty(len(batch)), lambda: self._data_grid(design.rows)).at
        by_point = (one.reshape(len(batch), -1).T for one in (grid, self.grid.shown(grid)))
        for at, shown in zip(*by_point, strict=True):
            place = Place(batch, sample, Points.of_grid(at[:, None]))
            for table in self.tables(place, failures):
                table.values["eval"], table.shown = at, shown
                doubt_outside(table.doubts, batch, design, place.points)
                tables.append(table)
        return self.finish(tables, place)
