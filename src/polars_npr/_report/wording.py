"""What was estimated and how, in the words of a paper."""

from collections.abc import Sequence
from typing import NamedTuple

from .._shared.declaration.calls import ChartKind
from .._shared.declaration.fields import CUTOFF, RULE_OF_THUMB
from .cells import GAP, cells
from .labels import show
from .result import Result
from .settings import in_words

_ORDERS = ("constant", "linear", "quadratic", "cubic", "quartic")
_HYPOTHESES = {
    "zero": "no effect anywhere",
    "constant": "the same effect everywhere",
    "equal": "a subgroup has the reference's effect",
    "parallel": "their effects differ by a constant",
}
_BANDWIDTHS = {
    "manual": "given bandwidth",
    "adaptive": "adaptive bandwidth",
    "imse-checked": "checked IMSE-optimal bandwidth",
    "imse": "IMSE-optimal bandwidth ({})",
    "mse": "MSE-optimal bandwidth ({})",
    "ce": "coverage-optimal bandwidth ({})",
    "": "bandwidth by {}",
}
_OTHERS = {
    "clip": "propensity clipped at {}",
    "scalepar": "multiplied by {}",
    "bounds": "boundary kernels",
    "interior": "bandwidth for interior points",
    "compat": "the original package's conventions",
    "common_h": "one bandwidth for all categories",
    "fitselect": "{} model",
    "masspoints": "no adjustment for ties",
    "binselect": "bins by {}",
}


class Fit(NamedTuple):
    """A column or a block of a table."""

    place: str
    result: Result
    method: str


def _only(result: Result, column: str, otherwise: str = "") -> str:
    values = result.distinct(column)
    return show(values[0]) if len(values) == 1 else otherwise


def comparison(result: Result) -> str:
    """Such as "sex = female minus sex = male". Empty if the result compares no arms."""
    if not (control := _only(result, "control")):
        return ""
    arm, treatment = _only(result, "arm"), result.setting("treatment")
    if treatment is None:
        return f"{f'arm {arm}' if arm else 'each arm'} minus the control ({control})"
    return f"{f'{treatment} = {arm}' if arm else 'each arm'} minus {treatment} = {control}"


def partial_derivative(result: Result) -> tuple[str, str] | None:
    """On two regressors: such as "slope" and "in age"."""
    orders = [int(result.setting(f"deriv_{axis}") or 0) for axis in (1, 2)]
    if sum(orders) == 1:
        return "slope", f"in {_only(result, f'regressor_{1 + orders[1]}', 'one regressor')}"
    return ("derivative", f"of order {tuple(orders)}") if any(orders) else None


def weighted_to(result: Result) -> str:
    """Whom the weights of `balance` make both sides resemble, if all rows agree."""
    targets = {in_words(method).get("target") for method in result.distinct("method")}
    whom = "all rows" if None in targets else "the treated"
    return f" to resemble {whom}" * (len(targets) == 1)


def own_means(results: Sequence[Result]) -> str:
    said = "each group is at its own means of the covariates, so gaps between groups are unadjusted"
    return said * any(result.is_at_own_means for result in results)


def hypotheses(results: Sequence[Result]) -> str:
    """What those in the results say."""
    names = dict.fromkeys(name for result in results for name in result.distinct("hypothesis"))
    said = (f"{name} ({_HYPOTHESES[name]})" for name in names if name in _HYPOTHESES)
    return f"The null hypothes{'e' if len(names) > 1 else 'i'}s: {', '.join(said)}" * bool(names)


def what_and_how(fits: Sequence[Fit], *, shows_inference: bool) -> list[str]:
    """Two sentences. A part that differs between the fits says where it applies."""
    places = [fit.place for fit in fits]
    what = _merged([_what(fit) for fit in fits], places)
    how = _merged([_how(fit) for fit in fits], places)
    inference = _merged([_inference(fit) for fit in fits], places) * shows_inference
    return [sentence(what), sentence(how, inference)]


def sentence(*clauses: str) -> str:
    text = "; ".join(filter(None, clauses))
    return f"{text[:1].upper()}{text[1:]}." * bool(text)


def _merged(phrases: Sequence[dict[str, str]], places: Sequence[str]) -> str:
    parts = []
    for topic in dict.fromkeys(topic for own in phrases for topic in own):
        where: dict[str, dict[str, None]] = {}
        for own, place in zip(phrases, places, strict=True):
            where.setdefault(own.get(topic, ""), {})[place] = None
        said = (
            text + f" in {', '.join(at)}" * (len(where) > 1 and any(at))
            for text, at in where.items()
            if text
        )
        parts.append(" and ".join(said))
    return ", ".join(filter(None, parts))


def _what(fit: Fit) -> dict[str, str]:
    result, settings = fit.result, in_words(fit.method)
    outcome = _only(result, "outcome", "each outcome")
    regressor = _only(result, "regressor", "each variable")
    if "regressor_1" in result.rows:
        regressor = " and ".join(_only(result, f"regressor_{axis}", "another") for axis in (1, 2))
    of = result.kind.quantity.of
    curve = "distribution function" if "cdf" in settings else of or f"mean of {outcome}"
    if deriv := int(settings.get("deriv", 0)):
        derivative = "slope" if deriv == 1 else f"derivative of order {deriv}"
        curve = f"{derivative} of {f'the {of}' if of else outcome}"
    if partial := partial_derivative(result):
        curve = f"{partial[0]} of {outcome} {partial[1]}"
    at = f"at the cutoff in {regressor}"
    if len(result.distinct("cutoff")) == 1:
        cutoff = next(text for text in cells(result, CUTOFF) if text != GAP)
        at = f"at {regressor} = {cutoff}"
    subject = result.kind.subject.format(
        outcome=outcome,
        curve=curve,
        regressor=regressor,
        at=at,
        compared=f" ({compared})" if (compared := comparison(result)) else "",
        modifier=settings.get("modifier", "the modifiers"),
    )
    is_fuzzy, is_balance = settings.get("design") == "fuzzy", result.kind.chart is ChartKind.BALANCE
    return {
        "subject": subject[0].lower() + subject[1:],
        "target": "as an effect on the treated" * ("target" in settings and not is_balance),
        "design": "divided by the jump in the treatment (a fuzzy design)" * is_fuzzy,
        "covs": f"adjusted for {settings.get('covs')}" * ("covs" in settings and not is_balance),
        "missing": "with gaps in covariates filled and marked" * ("missing" in settings),
        "weights": f"weighted by {settings.get('weights')}" * ("weights" in settings),
    }


def _how(fit: Fit) -> dict[str, str]:
    settings, phrases = in_words(fit.method), {}
    if fit.result.kind.chart is not ChartKind.BINS and ("p" in settings or "M" in settings):
        p = int(settings.get("p", 1))
        phrases["p"] = f"local {_ORDERS[p]} fit" if p < len(_ORDERS) else f"local fit of order {p}"
        if int(settings.get("q", p + 1)) != p + 1:
            phrases["q"] = f"bias correction of order {settings['q']}"
    if "kernel" in settings:
        phrases["kernel"] = f"{settings['kernel']} kernel"
    if (selector := settings.get("bwselect")) and "bwselect" not in fit.result.rows:
        words = next(words for start, words in _BANDWIDTHS.items() if selector.startswith(start))
        phrases["bwselect"] = words.format(selector)
    if "outcome_model" in settings:
        models = f"{settings['propensity']} propensity, {settings['outcome_model']} outcome model"
        what = "weighting" if "target" in settings else "scores"
        phrases["models"] = f"doubly robust {what} ({models})"
    elif fit.result.kind.chart is ChartKind.BALANCE:
        whom = "the treated" if "target" in settings else "all rows"
        phrases["models"] = (
            f"weights from the {settings['propensity']} propensity, to resemble {whom}"
        )
    elif "propensity" in settings:
        phrases["models"] = f"{settings['propensity']} propensity"
    if settings.get("M") == RULE_OF_THUMB:
        phrases["M"] = "M by a rule of thumb"
    return phrases | {k: words.format(settings[k]) for k, words in _OTHERS.items() if k in settings}


def _inference(fit: Fit) -> dict[str, str]:
    settings, phrases = in_words(fit.method), {}
    words = [
        *["calibrated"] * (settings.get("interval") == "calibrated"),
        *["robust bias-corrected"] * fit.result.kind.is_robust,
        *["sign-test"] * (settings.get("interval") == "sign test"),
        *["one-sided"] * (settings.get("sided") == "1"),
    ]
    if words:
        phrases["interval"] = " ".join([*words, "inference"])
    vce = settings.get("vce", "")
    name = vce.upper() if vce[-1:].isdigit() else "nearest-neighbour" if "nn" in vce else vce
    name = "autocorrelation-robust" if vce == "hac" else name
    if "cluster" in settings and not fit.result.kind.quantity.is_mean:
        phrases["vce"] = f"clustered by {settings['cluster']}"
    elif "cluster" in settings:
        phrases["vce"] = f"{name} standard errors clustered by {settings['cluster']}".lstrip()
    elif vce:
        phrases["vce"] = f"{name} standard errors"
    return phrases
