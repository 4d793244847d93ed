"""The effect along x, and tests on it: within a group, or between its subgroups."""

from dataclasses import replace

import numpy as np

from ..._engine.base.arrays import Index, offsets_of
from ..._errors import NprError
from ..._shared.contract import Batch, Labels, Notes, Options, Table, limits
from ..._shared.curves.hypotheses import hypothesis_table
from ..._shared.regression.arms import FIRST, list_comparisons
from ..._shared.regression.contrast import Difference
from .curves import EffectCurves, Scored, Scoring
from .scores import ArmScores
from .treated import TreatedCurves


def _curves(estimator: Scoring, batch: Batch) -> EffectCurves | TreatedCurves:
    return (TreatedCurves if estimator.models.is_on_treated else EffectCurves)(estimator, batch)


class Effect(Scoring):
    def __init__(self, options: Options) -> None:
        super().__init__(options, is_tested=False)

    def run(self, batch: Batch) -> Table:
        curves = _curves(self, batch)
        covariances = curves.plain_covariance, curves.robust_covariance
        self.joint.write(curves.table, curves.inference, *covariances)
        return curves.table


class EffectTest(Scoring):
    def __init__(self, options: Options) -> None:
        super().__init__(options, is_tested=True)
        if self.models.is_on_treated and options.given("across"):
            raise NprError(
                "across does not go with target='treated'. Pass by for each subgroup's own effect "
                "on its treated, or compare the subgroups with target='all'."
            )

    def run(self, batch: Batch) -> Table:
        if "across" in batch.labels:
            return self._across(batch)
        curves = _curves(self, batch)
        return hypothesis_table(
            curves.table, self.grid.size, curves.inference, curves.robust_covariance
        )

    def _across(self, batch: Batch) -> Table:
        """For each arm, contrast each subgroup's scores with those of the first usable one."""
        comparisons, across = list_comparisons(batch, self.control), batch.labels["across"]
        failures, name = comparisons.group_failures, batch.names["across"]
        counts = np.array([len(codes) for codes in across.present])
        failures.first(counts < 2, f"across={name} has a single value. A comparison needs two.")
        failures.first(
            counts > limits.ARMS,
            lambda g: (
                f"across={name} has {counts[g]:,} values, past the limit of {limits.ARMS}. "
                "Cut it into fewer subgroups."
            ),
        )

        # Each arm of each group becomes a group of its own, whose arms are the subgroups.
        scores: list[ArmScores | str] = []
        present: list[Index] = []
        for group, arms in comparisons.by_group():
            codes, rows = across.present[group], np.arange(*batch.offsets[group : group + 2])
            if failures.present[group]:
                # It gets one empty segment for each arm.
                codes, of_subgroups = np.array([-1]), [[failures.text[group]] * len(arms)]
            else:
                code = batch.columns["across"][rows]
                of_subgroups = [self.scores(batch, rows[code == one], arms) for one in codes]
            scores += [one for of_arm in zip(*of_subgroups, strict=True) for one in of_arm]
            present += [codes] * len(arms)
        scored, first = Scored(batch, scores), offsets_of(np.array([len(c) for c in present]))
        subgroup = np.concatenate(present).repeat(scored.batch.sizes)
        needed = self.regression.distinct_needed(self.bandwidths.selector, needs_b=True)
        is_usable = [
            isinstance(one, ArmScores) and len(np.unique(one.study.columns["x"])) >= needed
            for one in scores
        ]
        for k, codes in enumerate(present):
            reference = int(np.argmax(is_usable[first[k] : first[k + 1]]))
            present[k] = np.append(codes[reference], np.delete(codes, reference))
        contrasted = replace(
            scored.batch,
            offsets=scored.batch.offsets[first],
            columns={**scored.batch.columns, "treatment": subgroup},
            names={**batch.names, "treatment": name},
            labels={"treatment": Labels(across.values, present, "subgroup", "subgroup")},
        )
        difference = Difference(self, contrasted, FIRST, scored.calibrated)
        points = _with_notes_of_scores(difference, scored)
        points.values["subgroup"] = points.values["arm"]
        points.values["arm"] = comparisons.arm[points.group]
        points.values["reference"] = difference.pairs.reference[difference.pair]
        points.group, points.group_failures = comparisons.group[points.group], failures
        points.fail_groups_with_no_sound_row()
        return hypothesis_table(
            points,
            self.grid.size,
            difference.inference,
            difference.robust_covariance,
            hypotheses=("equal", "parallel"),
            labels=("arm", "subgroup", "reference"),
        )


def _with_notes_of_scores(difference: Difference, scored: Scored) -> Table:
    """The difference's points, with each failure a row's own. Its segments are the scores'."""
    points, each_point = difference.table, np.arange(len(difference.segment))
    thin_windows, few_rows = Notes(len(each_point)), Notes(len(each_point))
    scored.count_members(difference.curve.robust.windows, thin_windows, few_rows)

    failures = Notes(len(points.group))
    difference.adopt(failures, scored.failures, difference.segment, only_first=True)
    failures.inherit(points.group_failures, points.group, only_first=True)
    failures.inherit(points.failures, only_first=True)
    difference.adopt(failures, thin_windows, each_point, only_first=True)
    points.failures = failures
    difference.adopt(points.doubts, scored.doubts, difference.segment, only_first=False)
    difference.adopt(points.doubts, few_rows, each_point, only_first=False)
    return points
