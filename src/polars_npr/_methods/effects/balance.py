"""Whether the weights of `cate` make an arm and the control alike, and how far the two overlap."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..._engine.adjust.covariates import Covariate
from ..._engine.base.arrays import Array, Floats, Index, eff
from ..._errors import NprError
from ..._shared.contract import MISSING, Batch, Estimator, Options, Table
from ..._shared.notes import Doubt
from .models import Models
from .study import Study, each_comparison
from .weighting import Weighting

_IMBALANCE = 0.1
"""The field's usual limit, in standard deviations."""
_BINS = 30
"""Of the propensities' histogram. More show finer gaps in overlap, and more noise."""


class _OfArms(Estimator):
    """Some rows for each arm of each group, from the propensity that `cate` would fit."""

    def __init__(self, options: Options) -> None:
        self.models, self.control = Models.read(options), options.values["control"]
        if "covs" not in options.columns:
            raise NprError("covs is empty. Pass the covariates to compare, and to weight by.")
        self.settings = {k: v for k, v in self.models.settings.items() if k != "outcome_model"}

    @abstractmethod
    def describe(self, batch: Batch, weighting: Weighting, arm: int) -> Mapping[str, Array]: ...

    @abstractmethod
    def blank(self, batch: Batch) -> Mapping[str, Array]:
        """The rows of an arm that has no propensity."""

    def run(self, batch: Batch) -> Table:
        def find(study: Study) -> dict[int, Mapping[str, Array]]:
            weighting, arms = Weighting(study, self.models), enumerate(study.codes.tolist())
            return {code: self.describe(batch, weighting, arm) for arm, code in arms if arm}

        pairs, found = each_comparison(batch, self.control, find, breaks_ties=self.models.learns)
        blank = self.blank(batch)
        parts = [blank if isinstance(one, str) else one for one in found]
        pair = np.arange(len(parts)).repeat([len(next(iter(part.values()))) for part in parts])
        table = Table(pairs.group[pair], pairs.group_failures)
        table.values = {name: np.concatenate([part[name] for part in parts]) for name in blank}
        table.values |= {"arm": pairs.arm[pair], "n": batch.sizes[table.group]}
        is_lost = np.array([isinstance(one, str) for one in found])
        table.failures.first(is_lost[pair], lambda k: str(found[pair[k]]))
        table.fail_groups_with_no_sound_row()
        return table


class _Side(NamedTuple):
    """Of each thing described, on the arm's rows or on the control's."""

    mean: Floats
    variance: Floats
    weighted: Floats


def _moments(z: Floats, w: Floats, v: Floats) -> tuple[float, float, float]:
    """Of the recorded values: s^2 = sum w (z - mean)^2 / (sum w - sum w^2 / sum w)."""
    if not (is_used := ~np.isnan(z) & (w > 0)).all():
        z, w, v = z[is_used], w[is_used], v[is_used]
    # Taken about a value of its own, a constant has exactly its mean, and no variance.
    origin = z[0] if len(z) else np.nan
    z, total = z - origin, w.sum()
    mean = w @ z / total
    z -= mean
    variance = w @ (z * z) / (total - w @ w / total)
    return origin + mean, variance, origin + mean + v @ z / v.sum()


def _shares(code: Index, w: Floats, v: Floats, codes: Index) -> Floats:
    """`_moments` for the indicator of each of some codes."""
    before, after = (np.bincount(code, one, codes[-1] + 1) for one in (w, v))
    share, weighted = before[codes] / before.sum(), after[codes] / after.sum()
    return np.array([share, share * (1 - share) / (1 - 1 / eff(w)), weighted]).T


class Balance(_OfArms):
    _NUMBERS = (
        *(
            f"{name}{after}"
            for after in ("", "_weighted")
            for name in ("mean_treated", "mean_control", "smd")
        ),
        *("n_treated", "n_control", "ess_treated", "ess_control", "n_clipped"),
    )

    def blank(self, batch: Batch) -> dict[str, Array]:
        names = [name for role in ("x", "covs") for name in batch.titles.get(role, ())]
        texts = {"covariate": np.array(names, object), "category": np.full(len(names), None)}
        return texts | dict.fromkeys(self._NUMBERS, np.full(len(names), np.nan))

    def _described(self, batch: Batch, study: Study) -> Iterator[tuple[str, Covariate, Index]]:
        """Each name, its values, and the codes to describe if they are labels."""
        if "x" in study.columns:
            days = study.columns["x"] / batch.scale.day
            yield batch.titles["x"][0], Covariate("", days, False), np.empty(0, np.intp)
        for name, one in zip(batch.titles["covs"], study.covariates, strict=True):
            if one.is_label:
                yield name, one, np.flatnonzero(np.bincount(one.values))
                continue
            yield name, one, np.empty(0, np.intp)
            if (is_gap := np.isnan(one.values)).any():
                yield name, Covariate("", is_gap * 1, True, ["", MISSING]), np.ones(1, np.intp)

    def describe(self, batch: Batch, weighting: Weighting, arm: int) -> dict[str, Array]:
        """smd = (mean_treated - mean_control) / sqrt((s_arm^2 + s_control^2) / 2).

        After weighting it keeps that denominator, so that only a change in the means can shrink it.
        """
        study, texts, moments = weighting.study, list[tuple[str, str | None]](), []
        sides = [(rows, study.weights[rows], v / v.max()) for rows, v in weighting.sides(arm)]
        for name, (_, values, is_label, labels), codes in self._described(batch, study):
            if is_label:
                texts += [(name, labels[code]) for code in codes]
                moments.append([_shares(values[rows], w, v, codes) for rows, w, v in sides])
            else:
                texts.append((name, None))
                moments.append([np.array([_moments(values[rows], w, v)]) for rows, w, v in sides])
        control, treated = (_Side(*side.T) for side in np.concatenate(moments, axis=1))
        sd = np.sqrt((treated.variance + control.variance) / 2)

        def compared(one: Floats, other: Floats) -> list[Floats]:
            return [
                one,
                other,
                np.where(one == other, 0, (one - other) / np.where(sd > 0, sd, np.nan)),
            ]

        numbers = compared(treated.mean, control.mean) + compared(
            treated.weighted, control.weighted
        )
        sizes = [len(rows) for rows, _, _ in sides[::-1]] + [eff(v) for _, _, v in sides[::-1]]
        numbers += [np.full(len(sd), float(size)) for size in (*sizes, weighting.clipped(arm))]
        covariate, category = np.array(texts, object).T
        named = dict(zip(self._NUMBERS, numbers, strict=True))
        return {"covariate": covariate, "category": category, **named}

    def run(self, batch: Batch) -> Table:
        table = super().run(batch)
        values, doubts = table.values, table.doubts
        means = (values[name] for name in self._NUMBERS if name.startswith("mean"))
        doubts.first(np.isnan(sum(means)), Doubt.NOTHING_RECORDED.say())
        doubts.first(
            np.isnan(values["smd"] + values["smd_weighted"]),
            Doubt.NO_SPREAD.say(),
        )
        by_chance = 2 * np.sqrt(1 / values["ess_treated"] + 1 / values["ess_control"])
        doubts.add(
            np.abs(values["smd_weighted"]) > np.maximum(_IMBALANCE, by_chance),
            Doubt.IMBALANCE.say(),
        )
        return table


class Overlap(_OfArms):
    """Each side's share of the weight, in equal bins of the arm's propensity."""

    def blank(self, batch: Batch) -> dict[str, Array]:
        names = "bin_low", "bin_high", "share_control", "share_treated"
        return dict.fromkeys(names, np.full(1, np.nan))

    def describe(self, batch: Batch, weighting: Weighting, arm: int) -> dict[str, Array]:
        study = weighting.study
        sides = study.members[[0, arm]] & (study.weights > 0)
        chance, seen = weighting.fitted[arm], weighting.fitted[arm, sides.any(axis=0)]
        edges = np.linspace(seen.min(), seen.max(), _BINS + 1)
        if np.ptp(seen) < 1e-9:
            edges = np.clip(seen[0] + np.array([-0.5, 0.5]) / _BINS, 0, 1)
        sums = (np.histogram(chance[side], edges, weights=study.weights[side])[0] for side in sides)
        columns = edges[:-1], edges[1:], *(one / one.sum() for one in sums)
        return dict(zip(self.blank(batch), columns, strict=True))
