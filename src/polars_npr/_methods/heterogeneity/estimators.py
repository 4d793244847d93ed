"""`rdhte` and `rdhte_test`: the rows of a study's effects, and its two tests."""

from dataclasses import replace

import numpy as np

from ..._engine.inference.intervals import Inference, correlation_of, wald_test
from ..._errors import NprError
from ..._shared.contract import (
    Batch,
    Estimator,
    Notes,
    Options,
    Table,
    as_number,
    counted,
    fit_columns,
    interval_columns,
    limits,
)
from ..._shared.cutoff.advice import advise_calibration
from ..._shared.cutoff.sides import by_side
from ..._shared.notes import Doubt
from .study import ModifierStudy, Plan

_CLUSTERS_PER_TERM = 10
"""With fewer, the test rejects too often. More notes tests that hold. See `rdhte_size`."""


class Heterogeneity(Estimator):
    finds_dependence = True

    def __init__(self, options: Options) -> None:
        self.plan = Plan.read(options)
        self.settings, self.footprint = self.plan.describe(), self.plan.cutoff.footprint


class Effects(Heterogeneity):
    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.level: float = options.level()
        slopes, self.has_points = len(self.plan.continuous), options.given("eval")
        if self.has_points and slopes != 1:
            raise NprError(
                f"eval lists values of one continuous modifier, but there are {slopes}. Leave it "
                "out."
            )
        listed = options.listed("eval", limits.POINTS) if self.has_points else [0]
        self.points = np.array([as_number(value, "eval") for value in listed])
        self.footprint = replace(self.footprint, rows=len(self.points) + slopes)

    def run(self, batch: Batch) -> Table:
        """Each cell has a row for its effect at each point, then one for each slope."""
        study = ModifierStudy(batch, self.plan, self.points)
        cells, slopes, points = study.cells, len(self.plan.continuous), len(self.points)
        weights, terms = study.weights(np.arange(len(cells.group))), 1 + slopes
        own = np.full((2, len(cells.group), terms, terms), np.nan)
        for k, covariances in enumerate(study.covariance):
            for group, covariance in covariances.items():
                sound = study.sound_cells(group)
                own[k, sound] = np.einsum(
                    "iaib->iab", covariance.reshape(len(sound), terms, -1, terms)
                )
        estimate, corrected = np.einsum("crt,kct->kcr", weights, study.theta).reshape(2, -1)
        variances = np.einsum("crt,kctu,cru->kcr", weights, own, weights).reshape(2, -1)
        variance, robust_variance = np.maximum(variances, 0)

        cell = np.arange(len(cells.group)).repeat(points + slopes)
        table = Table(cells.group[cell], cells.failures)
        table.failures.inherit(study.failures, cell)
        table.doubts.inherit(study.doubts, cell)
        if self.plan.cutoff.is_calibrated:
            inference = Inference.of(corrected, *study.calibrated.reshape(2, -1))
        else:
            inference, causes = Inference.of(corrected, robust_variance), Notes(len(cell))
            causes.inherit(study.causes(), cell)
            advise_calibration(table.doubts, causes)
        table.fail_groups_with_no_sound_row()
        at = np.resize(np.append(self.points if slopes else np.nan, [np.nan] * slopes), len(cell))
        of_cells = by_side("h", study.windows.bandwidth) | by_side("n_eff", study.windows.size)
        of_cells |= {
            "category": cells.category,
            "n": cells.batch.sizes,
            "n_clusters": study.n_clusters,
        }
        table.values = {name: values[cell] for name, values in of_cells.items()}
        table.values |= {
            "term": np.resize(["effect"] * points + [*self.plan.continuous], len(cell)),
            "eval": at,
        }
        table.values |= fit_columns(estimate, variance, corrected, robust_variance)
        table.values |= interval_columns(inference, self.level) | {"p_value": inference.p_values()}
        if slopes == 1:
            low, high = study.lowest[cell, 0], study.highest[cell, 0]
            table.doubts.add(
                (at < low) | (at > high),
                lambda k: Doubt.MODIFIER_OUTSIDE.say(
                    point=at[k], modifier=self.plan.continuous[0], low=low[k], high=high[k]
                ),
            )
        return table


class EffectTests(Heterogeneity):
    def run(self, batch: Batch) -> Table:
        """Wald tests on the order-q fit: that theta is 0, and that the effect is one constant."""
        study, terms = ModifierStudy(batch, self.plan), 1 + len(self.plan.continuous)
        cells, results = study.cells, np.full((len(batch), 2, 3), np.nan)
        for group, covariance in study.covariance[1].items():
            sound = study.sound_cells(group)
            theta = study.theta[1, sound].ravel()
            variance, df = study.calibrated[:, sound].reshape(2, -1)
            everything = np.eye(len(theta))
            differences = everything[1:] - np.outer(
                np.arange(1, len(theta)) % terms == 0, everything[0]
            )
            for k, rows in enumerate((everything, differences)):
                results[group, k] = *wald_test(rows @ theta, rows @ covariance @ rows.T), len(rows)
                if self.plan.cutoff.is_calibrated:
                    sd = np.sqrt(variance)
                    wider = correlation_of(covariance, np.diag(covariance)) * sd * sd[:, None]
                    _, results[group, k, 1] = wald_test(
                        rows @ theta, rows @ wider @ rows.T, df.min()
                    )

        table = Table(np.arange(len(batch)).repeat(2), cells.failures)
        table.values = dict(
            zip(("statistic", "p_value", "df"), results.reshape(-1, 3).T, strict=True)
        )
        table.values |= {
            "hypothesis": np.resize(["zero", "constant"], len(table.group)),
            "n": batch.sizes[table.group],
        }
        for name, h in by_side("h", study.windows.bandwidth).items():
            widest = np.zeros(len(batch))
            np.fmax.at(widest, cells.group, h)
            table.values[name] = widest[table.group]
        has_no_cell = np.bincount(cells.group, ~study.failures.present, len(batch)) == 0
        table.group_failures.first(has_no_cell, lambda g: study.failures.text[study.first[g]])
        table.doubts.inherit(_notes_by_category(study), table.group)
        table.failures.first(
            table.values["df"] == 0,
            lambda k: (
                "With one category and no slope, nothing can vary. " + (table.doubts.text[k] or "")
            ).strip(),
        )
        table.failures.first(
            np.isnan(table.values["statistic"] + table.values["p_value"]),
            "The covariance of the effects is singular: there are too few clusters for so many "
            "terms, or y is fitted exactly. Use fewer categories or modifiers.",
        )
        if not self.plan.cutoff.is_calibrated:
            causes = Notes(len(table.group))
            causes.inherit(_causes_by_group(study, terms), table.group)
            advise_calibration(table.doubts, causes, Doubt.UNCALIBRATED_TEST)
        return table


def _causes_by_group(study: ModifierStudy, terms: int) -> Notes:
    """Those of the first sound cell that has any, and too few clusters for all cells' terms."""
    cells, of_cells, causes = study.cells, study.causes(), Notes(len(study.cells.failures))
    first = {}
    for cell in np.flatnonzero(of_cells.present & ~study.failures.present)[::-1].tolist():
        where = "" if cells.category[cell] is None else f"in category {cells.category[cell]!r}, "
        first[cells.group[cell]] = where + ", and ".join(of_cells.sentences(cell))
    causes.append(first)
    entries = terms * np.bincount(cells.group, ~study.failures.present, len(causes))
    causes.add(
        study.group_clusters < _CLUSTERS_PER_TERM * entries,
        lambda g: (
            f"there are only {counted(study.group_clusters[g], 'cluster')} for "
            f"{counted(entries[g], 'term')}"
        ),
    )
    return causes


def _notes_by_category(study: ModifierStudy) -> Notes:
    """For each group, which cells the tests leave out and what is doubtful in the others."""
    cells, notes = study.cells, Notes(len(study.cells.failures))
    for cell in np.flatnonzero(study.failures.present | study.doubts.present):
        category, text = cells.category[cell], study.doubts.text[cell]
        if study.failures.present[cell]:
            text = f"Category {category!r} is left out: {study.failures.text[cell]}"
        elif category is not None:
            text = f"In category {category!r}: {text}"
        notes.set(cells.group[cell], text)
    return notes
