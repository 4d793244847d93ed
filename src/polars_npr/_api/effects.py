"""Treatment effects along x, adjusted for covariates."""

import polars as pl

from . import deferred
from .namespace import frame_method
from .types import Column, Columns, Eval, Frame, OtherTable, OutcomeModel, Propensity, Widths


@frame_method
def cate(
    frame: Frame | OtherTable,
    y: Columns,
    x: Column,
    *,
    treatment: Column,
    control: object = None,
    covs: Columns | None = None,
    target: str = "all",
    missing: str = "drop",
    propensity: Propensity | None = None,
    outcome_model: OutcomeModel | None = None,
    clip: float | None = None,
    folds: int = 5,
    seed: int = 0,
    eval: Eval | None = None,
    neval: int = 30,
    p: int | None = None,
    q: int | None = None,
    deriv: int = 0,
    h: Widths | None = None,
    b: Widths | None = None,
    rho: float = 1,
    kernel: str = "epa",
    bwselect: str | None = None,
    bwcheck: int | None = 21,
    bwregul: float = 1,
    imsegrid: int = 30,
    interior: bool = False,
    vce: str | None = None,
    cluster: Column | None = None,
    nnmatch: int = 3,
    weights: Column | None = None,
    level: float = 95,
    interval: str | None = None,
    band: bool = True,
    covgrid: bool = False,
    compat: bool = False,
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Estimate the average effect of a treatment at each value of `x`, adjusted for covariates.

    The treatment must be as good as random given `x` and `covs`. Each row gets a doubly robust
    score from a model of the treatment and a model of the outcome, of which one must be right.
    The curve is `lprobust` of those scores on `x`. Its calibrated interval gives each arm a
    variance and degrees of freedom of its own.

    Parameters
    ----------
    treatment, control
        As in `contrast`. All rows serve every arm, so all arms describe one population.
    covs : str, Expr or a list of them, optional
        What was fixed before the treatment. Text becomes a dummy for each label.
    target : {"all", "treated"}
        Whose effect: that of all rows, or of the arm's rows. The second needs only that each
        treated row has controls like it. Its curve is `contrast` of y less the controls' outcome
        model, with the controls weighted by their odds of treatment.
    missing : {"drop", "keep"}
        `keep` uses a row that lacks a covariate: the gap is filled and marked. It is biased if a
        value that was lost had affected both the treatment and the outcome.
    propensity : number, str, Expr, dict or learner, optional
        The chance of treatment. By default it is a logit on a spline of `x` and `covs`. With two
        levels, a number or a column gives the arm's chance. A dict gives one for every level. A
        learner has `fit` and `predict_proba`.
    outcome_model : pair of columns, dict or learner, optional
        The mean outcome under each level. By default it is least squares on the same regressors.
        A pair holds your predictions for (control, arm), and a dict those for every level. A
        learner has `fit` and `predict`; a classifier's probabilities are used.
    clip : float, optional
        Raise smaller chances to this. By default it is 0.01, or a tenth of a rare level's share.
    folds, seed : int
        A learner predicts each of so many folds from the others. The seed deals the rows, or whole
        clusters, into the folds. Each fold gets a fresh copy of the learner, an array of `x` and
        `covs` in shuffled order, and any weights scaled to a mean of 1.
    frame, y, x, eval, neval, p, q, deriv, h, b, rho, kernel, bwselect, bwcheck, bwregul, imsegrid
        As in `contrast`.
    interior, vce, cluster, nnmatch, weights, level, interval, band, covgrid, compat
        As in `contrast`.
    details, by, subset, progress
        As in `lprobust`.

    Returns
    -------
    DataFrame or LazyFrame
        A row for each `arm` and point, with the estimates, interval, `p_value` and band of
        `contrast`; `h` and `b`; the rows in the window, `n_eff_treated` and `n_eff_control`; the
        overall average effect `ate` and its `ate_std_error`; `n_clipped`, `n` and `control`.
        `details=True` adds the average's interval: `ate_conf_low`, `ate_conf_high` and `ate_df`.
        Report that one, which allows for a small arm and for few clusters.

    Examples
    --------
    >>> import polars_npr as npr
    >>> smoking = npr.datasets.load("smoking")
    >>> effect = smoking.npr.cate("weight_gain", "age", treatment="quit", covs=["sex", "weight"])
    >>> round(effect["ate"][0])
    3
    """
    return deferred.estimate(deferred.CATE, frame, locals())


@frame_method
def cate_test(
    frame: Frame | OtherTable,
    y: Columns,
    x: Column,
    *,
    treatment: Column,
    across: Column | None = None,
    control: object = None,
    covs: Columns | None = None,
    target: str = "all",
    missing: str = "drop",
    propensity: Propensity | None = None,
    outcome_model: OutcomeModel | None = None,
    clip: float | None = None,
    folds: int = 5,
    seed: int = 0,
    eval: Eval | None = None,
    neval: int = 30,
    p: int | None = None,
    q: int | None = None,
    deriv: int = 0,
    h: Widths | None = None,
    b: Widths | None = None,
    rho: float = 1,
    kernel: str = "epa",
    bwselect: str | None = None,
    bwcheck: int | None = 21,
    bwregul: float = 1,
    imsegrid: int = 30,
    interior: bool = False,
    vce: str | None = None,
    cluster: Column | None = None,
    nnmatch: int = 3,
    weights: Column | None = None,
    level: float = 95,
    interval: str | None = None,
    compat: bool = False,
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Test whether `cate`'s effect is zero, whether it is constant, or whether subgroups differ.

    Parameters
    ----------
    across : str or Expr, optional
        Subgroups. Each one's scores are formed from its own rows, and its effect is compared with
        that of the first in sorted order that can be fitted.
    frame, y, x, treatment, control, covs, propensity, outcome_model, clip, folds, seed, eval, neval
        As in `cate`.
    p, q, deriv, h, b, rho, kernel, bwselect, bwcheck, bwregul, imsegrid, interior, vce, cluster
        As in `cate`.
    target, missing, nnmatch, weights, level, interval, compat, details, by, subset, progress
        As in `cate`.

    Returns
    -------
    DataFrame or LazyFrame
        The rows of `contrast_test`, with `hypothesis` `zero` and `constant`. With `across`, two
        rows for each `arm` and `subgroup`: its effect is `equal` to the `reference`'s at every
        point, or `parallel` to it.

    Examples
    --------
    >>> import polars_npr as npr
    >>> smoking = npr.datasets.load("smoking")
    >>> tests = smoking.npr.cate_test("weight_gain", "age", treatment="quit", across="sex")
    >>> tests["hypothesis"].to_list()
    ['equal', 'parallel']
    """
    return deferred.estimate(deferred.CATE_TEST, frame, locals())


@frame_method
def balance(
    frame: Frame | OtherTable,
    treatment: Column,
    *,
    covs: Columns,
    x: Column | None = None,
    control: object = None,
    target: str = "all",
    missing: str = "drop",
    propensity: Propensity | None = None,
    clip: float | None = None,
    folds: int = 5,
    seed: int = 0,
    weights: Column | None = None,
    cluster: Column | None = None,
    details: bool = False,
    by: Columns | None = None,
    subset: pl.Expr | None = None,
    progress: bool = False,
) -> Frame:
    """Compare each arm's covariates with the control's, before and after the weights of `cate`.

    The standardised mean difference (SMD) is the difference in means over the root of the two
    sides' mean variance, which is always that before weighting. Under 0.1 is the usual aim.
    `plot()` draws a Love plot.

    Parameters
    ----------
    covs : str, Expr or a list of them
        What to compare. The propensity is fitted on them, unless you give it.
    x : str or Expr, optional
        The `x` of `cate`. It is compared too, and enters the propensity as a spline.
    frame, treatment, control, target, missing, propensity, clip, folds, seed, weights, cluster
        As in `cate`. On the same rows, the propensity is the very same.
    details, by, subset, progress
        As in `lprobust`.

    Returns
    -------
    DataFrame or LazyFrame
        A row for each `arm` and `covariate`, or each `category` of one: `mean_treated`,
        `mean_control` and `smd`; those three `_weighted`; each side's rows, `n_treated` and
        `n_control`; what they are worth after weighting, `ess_treated` and `ess_control`;
        `n_clipped`, `n` and `control`. A row that stays unbalanced has a `note`.

    Examples
    --------
    >>> import polars_npr as npr
    >>> table = npr.datasets.load("smoking").npr.balance("quit", covs=["weight"], x="age")
    >>> table["smd"].round(2).to_list(), table["smd_weighted"].abs().max() < 0.02
    ([0.28, 0.13], True)
    """
    return deferred.estimate(deferred.BALANCE, frame, locals())
