"""What regression and density curves share: their points and the choice of bandwidths."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._engine.base.arrays import Floats, Index, Pair, reduce_segments
from ..._engine.base.ordered import Points
from ..._engine.inference.intervals import Inference
from ..._engine.variance import Scores
from ..._engine.windows import Design, Kernel, Windows
from ..._errors import NprError
from ..contract import INTERVALS, Batch, Finding, Notes, Options, Segments, limits, unfit_groups
from ..notes import Doubt
from .grid import Grid
from .narrowing import Verdict, doubt_check

POINTWISE = ("mse-dpi", "mse-rot", "ce-dpi", "ce-rot")
PUBLISHED = (*POINTWISE, "imse-dpi", "imse-rot")
"""The papers' selectors, for which "all" stands."""
CHECKED = "imse-checked"
ADAPTIVE = "adaptive"
"""For regressions only: the checked bandwidth, kept local at each point."""
SELECTORS = (*PUBLISHED, CHECKED)
INTEGRATED = tuple(name for name in SELECTORS if name not in POINTWISE)
"""Those that give one bandwidth for a whole curve."""


@dataclass(frozen=True)
class Smoothing:
    """The options that all curves and their selectors take."""

    kernel: Kernel
    bwcheck: int | None
    imsegrid: int
    level: float
    compat: bool
    interval: str

    @classmethod
    def read(cls, options: Options) -> "Smoothing":
        interval = "normal" if options.flag("compat") else "calibrated"
        if options.given("interval"):
            interval = options.choice("interval", INTERVALS)
        return cls(
            options.kernel(),
            options.optional_integer("bwcheck", 1),
            options.integer("imsegrid", 1, limits.PILOT_POINTS),
            options.level(),
            options.flag("compat"),
            interval,
        )

    @property
    def is_calibrated(self) -> bool:
        return self.interval == "calibrated"


@dataclass(frozen=True)
class Bandwidths:
    """How h and b are to be found."""

    h: Floats | None
    b: Floats | None
    rho: float
    selector: str

    @classmethod
    def read(
        cls,
        options: Options,
        grid: Grid,
        selectors: Sequence[str],
        default: str,
        *,
        whole_curve: bool = False,
    ) -> "Bandwidths":
        h, b = grid.widths(options, "h"), grid.widths(options, "b")
        rho = options.number("rho", 0)
        if rho == 0 and h is not None and b is None:
            raise NprError("rho=0 takes b from the selector, but h is given. Pass b, or rho > 0.")
        selector = default
        if options.flag("compat"):
            selector = "imse-dpi" if grid.size > 1 or whole_curve else "mse-dpi"
        if options.given("bwselect"):
            selector = options.choice("bwselect", selectors)
        return cls(h, b, rho, selector if h is None else "manual")


@dataclass(frozen=True)
class Curve:
    """A model's estimates at some points."""

    values: dict[str, Floats]
    inference: Inference
    windows: Windows
    """Those of h."""
    plain: Scores
    robust: Scores
    failures: Notes
    doubts: Notes


class CurveModel(ABC):
    """A regression or a density in each segment of a batch."""

    def __init__(
        self, batch: Batch, design: Design, smoothing: Smoothing, segments: Segments | None = None
    ) -> None:
        self.batch, self.design, self.smoothing = batch, design, smoothing
        self.group_failures = unfit_groups(batch, segments)
        self.group_doubts = Notes(len(design.all.size))
        """Doubts about a whole segment."""
        self.runs_past_the_data = False
        """Whether the points were put outside the data on purpose."""
        self._integrated: dict[str, Pair] = {}
        self._verdicts: dict[str, Verdict] = {}
        self._verdict = Verdict.of_passing(len(design.all.size))
        """That of the latest selection."""
        self._fail_degenerate()

    def _fail_degenerate(self) -> None:
        design, names, show = self.design, self.batch.names, self.batch.scale.show_point
        self.group_failures.first(
            design.rows.size == 0, lambda _: f"All of {names['weights']} is zero."
        )
        self.group_failures.first(
            design.all.range == 0,
            lambda s: (
                f"{names['x']} is constant (always {show(design.all.first[s])}) in the "
                f"{design.all.size[s]:,} complete row(s). It needs to vary."
            ),
        )
        self.group_failures.first(
            design.sites.size == 1,
            lambda _: f"All the weight of {names['weights']} is on one value of {names['x']}.",
        )
        if design.clusters is not None:
            code, offsets = design.clusters.code, design.rows.offsets
            low, high = (reduce_segments(code, offsets, end) for end in (np.minimum, np.maximum))
            self.group_failures.first(
                low == high,
                f"{names['cluster']} has one cluster, and a variance needs two. "
                "Pass finer clusters, or none.",
            )

    @abstractmethod
    def default_grid(self, size: int) -> Floats: ...

    @abstractmethod
    def data_grid(self, size: int, plan: Bandwidths) -> Floats:
        """The points of `eval="data"`, a row for each segment."""

    @abstractmethod
    def doubt_grid(self, doubts: Notes, grid: Grid, points: Points) -> None:
        """Note default points that suit the data badly."""

    def points(self, grid: Grid, plan: Bandwidths) -> Points:
        return grid.of(self.default_grid(grid.size), lambda: self.data_grid(grid.size, plan))

    def usual_width(self, plan: Bandwidths, points: Points) -> Floats:
        """h before it is raised to reach enough rows. `imse-dpi` stands in for a pointwise one."""
        if plan.h is not None:
            return np.full(len(points.at), plan.h[0])
        return self.select("imse-dpi" if plan.selector in POINTWISE else plan.selector, points)[0]

    @abstractmethod
    def shortfall(self, selector: str, *, needs_b: bool) -> Notes:
        """The segments whose data are too few for a selector, or for "manual" bandwidths."""

    @abstractmethod
    def pointwise(self, selector: str, points: Points) -> Pair: ...

    @abstractmethod
    def integrate(self, selector: str) -> Pair:
        """One h and b for each segment."""

    @abstractmethod
    def check(self, h: Floats, selector: str) -> Verdict:
        """How far the data say to narrow `imse-dpi`'s h in each segment."""

    def ceiling(self, selector: str, points: Points) -> Floats:
        """The widest bandwidth that a selector allows at each point."""
        return np.full(len(points.at), np.inf)

    @abstractmethod
    def fit(self, points: Points, bandwidths: Bandwidths) -> Curve: ...

    def estimate(
        self, points: Points, bandwidths: Bandwidths, *, needs_error: bool
    ) -> tuple[dict[str, Floats], Notes]:
        """At least `estimate` and, if needed, `std_error`, `h` and `n_eff`; and the failures."""
        curve = self.fit(points, bandwidths)
        return curve.values, curve.failures

    def select(self, selector: str, points: Points) -> Pair:
        """A checked bandwidth is factor * min(that of `imse-dpi`, ceiling)."""
        self._verdict = Verdict.of_passing(len(self.group_failures))
        if selector in POINTWISE:
            return self.pointwise(selector, points)
        plug_in = selector if selector in PUBLISHED else "imse-dpi"
        if plug_in not in self._integrated:
            self._integrated[plug_in] = self.integrate(plug_in)
        h, b = self._integrated[plug_in]
        if selector != plug_in:
            if selector not in self._verdicts:
                self._verdicts[selector] = self.check(h, selector)
            self._verdict = self._verdicts[selector]
        factor, ceiling = self._verdict.factor[points.segment], self.ceiling(selector, points)
        h, b = (factor * np.minimum(one[points.segment], ceiling) for one in (h, b))
        return h, b

    def findings(self, *segments: Index) -> Notes:
        """What the data decided about the method, for rows that each rest on some segments."""
        findings = Notes(len(segments[0]))
        findings.add(self._verdict.factor[np.stack(segments)].min(axis=0) < 1, Finding.NARROWED)
        return findings

    def unselectable(self, selector: str) -> str:
        cause = "too few rows" if self.design.clusters is None else "one cluster, or too few rows"
        return (
            f"bwselect={selector!r} found no bandwidth: a pilot window holds {cause} of any "
            "weight. Pass h, or a larger bwcheck."
        )

    def resolve(self, points: Points, plan: Bandwidths) -> tuple[Floats, Floats, Notes, Notes]:
        """h and b at each point, raised to the floor, with the failures and doubts so far."""
        count, show = len(points.at), self.batch.scale.show_width
        failures, doubts = Notes(count), Notes(count)
        needs_b = plan.b is None and plan.rho == 0
        self.group_failures.inherit(self.shortfall(plan.selector, needs_b=needs_b), only_first=True)
        h, b = (
            self.select(plan.selector, points)
            if plan.h is None
            else (np.resize(plan.h, count),) * 2
        )
        if not needs_b:
            b = h / plan.rho if plan.b is None else np.resize(plan.b, count)
        lost = np.isnan(h + b)
        failures.first(lost, self.unselectable(plan.selector))
        if plan.selector in (*INTEGRATED, ADAPTIVE):
            segments = np.bincount(points.segment, lost, len(self.group_failures)) > 0
            self.group_failures.first(segments, self.unselectable(plan.selector))

        rows = self.smoothing.bwcheck
        floor = self.design.floor(points, rows)
        is_raised = {
            "h": (plan.h is not None) & (h < floor),
            "b": (plan.b is not None) & (b < floor),
        }
        doubts.add(
            is_raised["h"] | is_raised["b"],
            lambda k: Doubt.RAISED.say(
                bandwidths=" and ".join(name for name, was in is_raised.items() if was[k]),
                floor=show(float(floor[k])),
                rows=rows,
            ),
        )
        self.doubt_points(doubts, points)
        return np.maximum(h, floor), np.maximum(b, floor), failures, doubts

    @property
    def if_dependent(self) -> str | None:
        """Which advice suits, should no bandwidth pass the check."""
        return "with cluster" if "cluster" in self.batch.columns else None

    def doubt_points(self, doubts: Notes, points: Points) -> None:
        doubts.inherit(self.group_doubts, points.segment)
        doubt_check(doubts, self.batch, self._verdict, points.segment, self.if_dependent)
        if not self.runs_past_the_data:
            doubt_outside(doubts, self.batch, self.design, points)

    def doubt_selection(self, doubts: Notes, points: Points) -> None:
        """Doubts about bandwidths that are reported without a fit."""
        self.doubt_points(doubts, points)


def doubt_outside(doubts: Notes, batch: Batch, design: Design, points: Points) -> None:
    first, last = design.rows.first[points.segment], design.rows.last[points.segment]
    show = batch.scale.show_point
    doubts.add(
        (points.at < first) | (points.at > last),
        lambda k: Doubt.OUTSIDE.say(x=batch.names["x"], first=show(first[k]), last=show(last[k])),
    )
