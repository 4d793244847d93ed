"""Every doubt that an estimate can carry, gravest first. The manual's list is made from it.

Stored results are read by these words. So when a sentence changes, keep the old as `formerly`.
"""

from enum import Enum

from .wording import Wording, fill


class Doubt(Enum):
    def say(self, case: str | None = None, /, **values: object) -> str:
        """Its sentence, and then the advice for this `case`."""
        return fill(f"{self.value.sentence} {self.advice(case)}".rstrip(), values)

    def advice(self, case: str | None = None) -> str:
        return self.value.advice if case is None else self.value.otherwise[case]

    MEANS = Wording(
        "Each {x} has one row, so {y} seems to hold means. Its rows count as identical, which "
        "makes the standard errors far too small.",
        "Pass sd; for a share, sd=(pl.col({y}) * (1 - pl.col({y})) * pl.col({counts}) / "
        "(pl.col({counts}) - 1)).sqrt().",
        otherwise={
            "with fuzzy": "With fuzzy, which takes no sd, pass a row for each value of y and of "
            "fuzzy.",
            "for quantiles": "A mean does not tell a quantile, so pass a row for each value of y.",
        },
        caption="the outcome seems to hold means: intervals are far too short. Pass sd.",
    )
    WEIGHTS_ARE_COUNTS = Wording(
        "weights={weights} looks like counts, with one row for each {x}, but weights do not add "
        "to the sample's size.",
        "If they count rows, pass counts={weights} and sd. If not, divide them by their sum.",
        otherwise={
            "without sd": "If they count rows, pass counts={weights}. If not, divide them by "
            "their sum.",
            "without counts": "If they count rows, fit the rows themselves, for this call takes "
            "no counts. If not, divide them by their sum.",
        },
        caption="the weights look like counts. If they count rows, pass counts.",
    )
    UNWEIGHTED_SURVIVAL = Wording(
        "The pseudo-observations of {time} ignore the fit's {roles}, so the estimate may be "
        "biased.",
        "Pass weights={weights} to survival or restricted_mean too.",
        caption="the pseudo-observations ignore the weights: estimates may be biased.",
    )
    UNEVEN_FOLLOW_UP = Wording(
        "Follow-up in {time} differs {where}, and that biases the pseudo-observations.",
        "Compute them where it is alike, with .over() any groups, arms and sides.",
        otherwise={
            "along x": "Compute them where it is alike, with .over() any groups, arms and sides, "
            "and narrow bins of that column.",
        },
        caption="follow-up is uneven: estimates are biased. Use .over().",
    )
    NO_SIDE = Wording(
        "Rows with and without {treatment} lie among each other, so it is no side of a boundary, "
        "and the jump compares rows that chose differently.",
        "Pass the rule itself as treatment. For the effect of take-up, divide that jump by the "
        "jump in take-up.",
        caption="the treatment is mixed within a side: the jump is biased.",
    )
    NOT_THE_TIME = Wording(
        "vce='hac' takes {x} for the time, but the rows are not in its order. If the time is "
        "another column, the interval may be far too short.",
        "Then leave vce out, and pass long stretches of that time as cluster.",
        caption='x seems not to be the time: vce="hac" may not help.',
    )
    IMPOSSIBLE_RISK = Wording(
        "covs shift {y} by the same amount at every {x}, which gives {share:.0%} of the rows an "
        "impossible risk. Where the risk is small, the curve may be several times too high or too "
        "low.",
        "Fit strata of the covariates with by, or for an effect use cate.",
        caption="a linear adjustment does not suit this risk: the curve may be far off.",
    )
    REPEATS = Wording(
        "Most values of {x} repeat, though they do not look rounded. If those are a unit's "
        "repeated rows or duplicates, the interval is far too short.",
        "Pass cluster: the unit.",
        otherwise={
            "without cluster": "This call takes no cluster, so keep one row for each unit.",
        },
        caption="rows seem to repeat: intervals may be far too short.",
    )
    GRID_MISSES_ROWS = Wording(
        "The default points are evenly spaced in {x!r}, and step over {share:.0%} of the rows at "
        "once.",
        "If it has a long tail, take its log. If not, pass eval.",
        caption="the default points miss most rows. Take the log of a long tail.",
    )
    RANDOM_WALK = Wording(
        "The noise in {y} resembles a random walk and cannot be told from a trend, so the "
        "interval may be far too short or too long.",
        "If it has seasons, pass the month as text in covs. If not, analyse its changes from one "
        "time to the next, as in pl.col({y}).diff().",
        caption="the noise wanders like a random walk: intervals are unreliable.",
    )
    TIMES_ALIKE = Wording(
        "Rows close in {x} are more alike in {y} than a smooth curve explains, so the interval "
        "may be far too short.",
        'For a time series, pass vce="hac".',
        otherwise={
            "without hac": "For a time series, use lprobust, contrast or rdrobust, which take "
            'vce="hac".',
            "with ties, without hac": "For a time series, use lprobust, contrast or rdrobust, "
            'which take vce="hac". Here, at least pass {x} as cluster.',
        },
        caption='times look dependent: intervals may be too short. Use vce="hac".',
    )
    NEIGHBOURS_ALIKE = Wording(
        "Rows close in {x} are more alike in {y} than a smooth {fit} explains, as with a unit's "
        "repeated rows, duplicates or a time series. The interval may be far too short.",
        'Pass cluster: the unit. If {x} is a time, pass vce="hac".',
        otherwise={
            "without hac": "Pass cluster: the unit. If {x} is a time, use lprobust, contrast or "
            'rdrobust, which take vce="hac".',
            "in other calls": "Pass cluster: the unit, the place, or a long stretch of time.",
            "without cluster": "This call takes no cluster, so keep one row for each unit.",
        },
        caption="neighbours look dependent: intervals may be far too short. Pass cluster.",
        remark="Without that, a 95% interval may cover 20%.",
    )
    EXTREME_QUANTILE = Wording(
        "The window had to be over twice as wide as the curve allows, to leave ten rows beyond "
        "the quantile, so the curve may be too smooth.",
        "Pass a less extreme one.",
        caption="the quantile is too extreme for so few rows, and may be too smooth.",
    )
    NO_NOISE = Wording(
        "{y} is constant or fitted exactly in {place}, so its standard error there is 0.",
        caption="the outcome is constant or fitted exactly in {place}.",
        remark="Check the column.",
    )
    NO_NOISE_IN_CATEGORY = Wording(
        "{y} is constant or fitted exactly within the bandwidth, so its standard error is 0.",
        caption="the outcome is constant or fitted exactly.",
        remark="Check the column.",
    )
    NO_NOISE_AT_QUANTILE = Wording(
        "Near the quantile, {y} is constant or fitted exactly, so its standard error is 0.",
        caption="the outcome is constant or fitted exactly.",
        remark="Check the column.",
    )
    BIAS_ALONE = Wording(
        "{y} is constant or fitted exactly in the window, so the interval allows for bias alone.",
        caption="the outcome is constant or fitted exactly.",
        remark="Check the column.",
    )
    TIES_ALIKE = Wording(
        "If rows at one value are more alike for being a unit's repeats, duplicates or of one "
        "time, the interval may be far too short.",
        'Pass cluster: the unit, or {x} itself. If {x} is a time, pass vce="hac".',
        otherwise={
            "without hac": "Pass cluster: the unit, or {x} itself. If {x} is a time, use "
            'lprobust, contrast or rdrobust, which take vce="hac".',
        },
        caption="intervals are for the smooth curve, if tied rows are independent.",
    )
    NO_BANDWIDTH_PASSED = Wording(
        "No bandwidth passed the check: the data vary faster than any window can follow, so the "
        "interval may miss.",
        "If rows are dependent, pass cluster.",
        otherwise={
            "for times": 'For a time series, pass vce="hac".',
            "with hac": "If there is a daily or weekly cycle, pass the hour or weekday as text in "
            "covs.",
            "with cluster": "",
        },
        caption="the data vary faster than any window follows: intervals may miss.",
        remark="Otherwise, get more rows.",
    )
    WEAK_FIRST_STAGE = Wording(
        "first stage is weak ({treatment} barely moves: F = {F:.2g})",
        caption="the first stage is weak: the estimate is unreliable.",
        remark='Use interval="calibrated", which holds its level.',
        formerly="The first stage is weak: {treatment} barely moves (F = {F}), so the estimate "
        "and its interval are unreliable.",
    )
    UNBOUNDED = Wording(
        "The first stage is too weak to bound the effect: the confidence set is unbounded.",
        caption="the first stage is weak: the estimate is unreliable.",
        remark="Report the jump in the outcome itself: leave fuzzy out.",
    )
    WEAK_HONEST = Wording(
        "The first stage is weak: the interval for the jump in {treatment} holds 0, so that of "
        "the effect is not valid.",
        caption="the first stage is weak: the estimate is unreliable.",
        remark='Use rdrobust with interval="calibrated", which allows for that.',
    )
    UNCALIBRATED = Wording(
        "{causes}, so the interval may be too short.",
        'Pass interval="calibrated".',
        caption='the interval may be too short. Pass interval="calibrated".',
        remark="The causes are few rows or clusters on a side, a rare outcome, many covariates "
        "and a weak first stage.",
    )
    UNCALIBRATED_TEST = Wording(
        "{causes}, so the test may reject too often.",
        'Pass interval="calibrated".',
        caption='the test may reject too often. Pass interval="calibrated".',
    )
    WEAK_OVERLAP = Wording(
        "Overlap is weak: in {clipped:,} of {rows:,} rows the chance of being in {arm} is near "
        "0, and was clipped. The interval may be too short.",
        "Keep to the rows that could be in either.",
        caption="the arms overlap weakly: intervals may be too short.",
    )
    PROPENSITY_OFF = Wording(
        "propensity averages {mean:.3g} for {level}, but its share of the rows is {share:.3g}. "
        "The estimate may be biased, and its interval too short.",
        "Check that it is the chance of that level in these rows, and that no learner balances "
        "its classes; or let it be fitted from covs.",
        caption="the propensity is far from the share treated: estimates may be biased.",
    )
    CLUSTER_COVARIATES = Wording(
        "covs has {columns:#column} that {are} constant within clusters, for only "
        "{count:#cluster}. That hides the clusters' noise, so the interval may be too short.",
        "Use fewer such covariates.",
        caption="many covariates of whole clusters: intervals may be too short.",
        remark="Keep to one for every six clusters, or use cate, which allows for them.",
    )
    FEW_CLUSTERS = Wording(
        "Only {count:#cluster} in {place}: the interval may be too short.",
        caption="there are few clusters: intervals may be too short.",
        remark="A window needs 10. Pass a larger h.",
    )
    MISSING_COVARIATES = Wording(
        "{lost:,.0f} of {rows:,.0f} rows were dropped for missing covariates ({columns}), so the "
        "result describes only the rest.",
        'Leave those columns out, or pass missing="keep".',
        otherwise={
            "without missing": "Leave those columns out, or fill each one's gaps and add a column "
            "that marks them.",
        },
        caption="many rows were dropped for missing covariates.",
    )
    COVARIATE_TELLS_SIDE = Wording(
        "covs {name} changes sharply at the cutoff, and nearly tells the sides apart. The "
        "estimate then rests on its coefficients, whose error the interval leaves out.",
        "Take it out of covs, or if it is a season, pass a wider h.",
        caption="a covariate nearly tells the side of the cutoff.",
    )
    CYCLE = Wording(
        "{y} has a cycle of about {length}, which counts as noise and makes the interval too long.",
        "Pass its phase, such as the month or the hour, as text in covs.",
        caption="a cycle lengthens the intervals. Pass its phase, such as a month, in covs.",
    )
    POINT_MASS = Wording(
        "{x} is heaped: {share:.0%} of the rows equal {value}, and a point mass has no density.",
        "Estimate that of the other rows.",
        caption="many rows share one value, and a point mass has no density.",
    )
    ROUNDED = Wording(
        "{x} is rounded to steps of about {step}, and h is only {steps:.2g} steps, so the "
        "interval may miss.",
        "Spread each row over its step by adding uniform noise, or pass a larger h.",
        caption="x is rounded, so the density ripples. Pass a larger h.",
    )
    ROUNDED_AXIS = Wording(
        "{x!r} is rounded to steps of {step:.3g}, which is coarse beside the bandwidth, so the "
        "density ripples.",
        "Add uniform noise of one step, or pass a larger h.",
        caption="x is rounded, so the density ripples. Pass a larger h.",
    )
    MANY_TIES = Wording(
        "{x} has many ties here. If it was rounded, the curve lies half a step too far left: pass "
        "masspoints=False.",
        caption="if x was rounded, pass masspoints=False.",
    )
    MASS_POINTS = Wording(
        "{x} is heaped (mass points): {left:,} distinct values on the left and {right:,} on the "
        "right.",
        otherwise={'with masspoints="check"': "Consider masspoints='adjust'."},
        caption="x has few values near the cutoff: the interval may be too short.",
        remark="With few values in the window, use rdhonest, whose interval stays valid.",
    )
    SCATTER = Wording(
        "The means of {y} at single values of {x} scatter about the curve by more than their "
        "noise. The interval is for the smooth curve, not for the mean at one value.",
        caption="the interval is for the smooth curve, not for the mean at one x.",
        remark="To count their effects as noise, pass x as cluster.",
    )
    OTHER_CUTOFF = Wording(
        "The window holds another listed cutoff, {cutoff}. If there is a jump there too, this "
        "result is biased.",
        "Pass one cutoff at a time, with a subset that stops at the other.",
        caption="the window holds another cutoff; a jump there would bias it.",
    )
    EVEN_ORDER = Wording(
        "With p - deriv even, q={q} leaves bias in the interval.",
        "Pass q={higher_q}, or p={higher_p}.",
        caption="with p - deriv even, bias is left in the interval. Pass a larger q.",
    )

    # The rest have no caption: a figure shows their first sentence.
    HEAP_IN_WINDOW = Wording(
        "{x} is heaped: {share:.0%} of the rows equal {value}, within the window. If they differ "
        "in kind from their neighbours, the jump is biased.",
        "Compare a fit without them.",
    )
    LONG_TAIL = Wording(
        "{x} has a long tail, and the window spans its whole crowded end. A bend there is "
        "smoothed away, so the interval may miss.",
        "Take the log of that column.",
    )
    FATES_ALIKE = Wording(
        "Near this point, under {count} rows of {time} are {fate}, so the interval is far too "
        "short, and may lie past what is possible.",
        "Pass a larger h, or another at.",
    )
    FEW_VALUES = Wording(
        "Only {count:#distinct value} of {x} in {place}.",
        remark="A fit of order p wants p + 5. Pass a larger h.",
    )
    LONE_ROW = Wording(
        "The fit nearly passes through the closest row, which stands alone in {x}. Its residual "
        "cannot show its noise, so the standard errors may be far off.",
        "Use points with more rows near them, or transform {x}.",
    )
    RAISED = Wording(
        "{bandwidths} had to be raised to {floor} to reach bwcheck={rows} rows.",
        remark="Keep to points near the data.",
    )
    OUTSIDE = Wording(
        "The point is outside the data: {x} runs from {first} to {last}.",
        remark="Keep to points within it.",
    )
    EVEN_GRID = Wording(
        "The default points are evenly spaced in {x}, and {share:.0%} of the rows lie between two "
        "of them.",
        'Pass eval="data".',
    )
    WEIGHT_ELSEWHERE = Wording(
        "The default points are quantiles of the rows, but the weight of {weights} lies elsewhere.",
        'Pass eval="data".',
    )
    POINTS_LEFT_OUT = Wording(
        "The test leaves out {count:#point}.", remark="The rest of the note says why."
    )
    PILOTS_LEFT_OUT = Wording(
        "{selector} left out {count} of its {points} points, whose pilot windows have too few "
        "rows or clusters."
    )
    OVERSHOOT = Wording(
        "The local fit overshoots {limit:g}, which the mean of {y} cannot pass. Read that fit as "
        "{limit:g}."
    )
    CONSTANT = Wording("{y} is constant, so any bandwidth will do.", remark="Check the column.")
    NO_P_VALUE = Wording("The difference has no variance, so it has no p-value.")
    LABELS_ALIKE = Wording(
        "{column} has labels that differ only in spaces or case, and count as different: {labels}.",
        "Merge them with .str.strip_chars().str.to_lowercase().",
    )
    MISSING_SD = Wording(
        "{lost:,} rows were dropped: sd={sd!r} is missing where the count is above 1.",
        "Fill it in, or drop them.",
    )
    PAST_EDGE = Wording(
        "The window runs past the {side} edge of the data, at {edge}, where they are dense, so "
        "the estimate may be too low.",
        "Pass bounds to declare the edge.",
    )
    PAST_EDGE_OF_AXIS = Wording(
        "The window runs past the {side} edge of {x!r}, at {edge:.6g}, where the rows are dense, "
        "so the estimate may be too low.",
        "Take the log of the distance from that edge, or keep to points further in.",
    )
    ONE_WEIGHT = Wording("The window gives every row one weight: h is too large.")
    EMPTY_WINDOW = Wording("The point is outside the data: its window holds no row.")
    NOT_SURROUNDED = Wording(
        "The point is outside the data: some side of it has no row in the window."
    )
    HALVED = Wording(
        "The surface bends sharply here. The window was halved, but may still be too wide for it.",
        "Compare a smaller h.",
    )
    ROUGH = Wording(
        "A window half as wide gives a clearly different value here, so the surface may bend "
        "faster than the window follows.",
        "Pass a smaller h.",
    )
    OFF_BOUNDARY = Wording(
        "No {side} row lies within half a bandwidth, so the point may be off the boundary."
    )
    AVERAGES_DOUBTS = Wording("Some of the points that it averages have a note.")
    FEW_BEYOND = Wording(
        "Too few rows of {y} lie beyond the quantile in the window, so the interval or band is "
        "rough, or has no end.",
        "Pass a larger h, or a less extreme quantile.",
    )
    EVEN_QUANTILE_ORDER = Wording(
        "With p={p}, which is even, bias is left in the interval.", "Pass p={higher_p}."
    )
    OUTSIDE_INTERVAL = Wording(
        "The estimate lies outside its interval, for the curve bends within the window.",
        "Read estimate_bc, or pass a smaller h.",
    )
    COLLINEAR = Wording("Left out as collinear or constant within the bandwidth: {covariates}.")
    MANY_COVARIATES = Wording(
        "There are {covariates_and_rows}: they fit the noise, so the interval may be too short.",
        "Use fewer covariates, or a larger h.",
    )
    WIDENED = Wording(
        "{window} held too few rows to fit, and was widened. The gap between the cutoff and the "
        "nearest row is {left} on the left and {right} on the right."
    )
    ALL_THE_DATA = Wording("With fewer than {rows} rows, h spans all the data.")
    ONE_ROW_IN_BIN = Wording("One row in the bin, so no standard error.")
    MOST_BINS = Wording(
        "{y} has almost no noise for so many rows, so the bins are at their limit.", "Pass nbins."
    )
    MODIFIER_OUTSIDE = Wording(
        "This is the effect at {point:g}, but within the bandwidth {modifier!r} runs from {low:g} "
        "to {high:g}.",
        "Pass eval.",
    )
    LEVERAGE = Wording(
        "One row carries {share:.0%} of the variance (max_leverage), so the estimate may be far "
        "from normal.",
        "Pass a larger h.",
    )
    STRAYS = Wording(
        "Left out, so as not to decide M or h: {count:#row} of tiny weight, far from the rest in "
        "{x}."
    )
    COARSE_COUNTS = Wording(
        "{x} is coarse: no window is narrow enough to hold only some {rows} rows a side. A mere "
        "slope in the density can then make this test reject.",
        "Use rddensity, which allows for a slope.",
    )
    NO_MORE_WINDOWS = Wording(
        "{x} has too few distinct values to choose further windows.", "Pass h."
    )
    NEGATIVE_SIDE = Wording(
        "The density in {place} is negative: it has few rows, or h is too wide."
    )
    NEGATIVE_DENSITY = Wording(
        "The estimate is negative, which no density is: there are few rows here, or h is too wide."
    )
    COARSE_SCORE = Wording(
        "{x} is coarse: to reach enough distinct values, the window is {stretch:.1f} times as "
        "wide as so many rows call for. The test may then reject a density that only bends.",
        "Pass q={higher_q}, or use a finer score.",
        otherwise={"at a high order": "Use a finer score."},
    )
    FEW_OF_AN_ARM = Wording("The window holds only {count:#row} of {arm}.")
    MANY_COLUMNS = Wording(
        "The built-in models have {columns} columns for the {rows:,} rows of {arm}.",
        "Use fewer covs, or leave that level out.",
        otherwise={
            "without covs": "Use contrast, which needs no models, or leave that level out.",
        },
    )
    UNSEEN_CATEGORIES = Wording(
        "No row of {arm} has {unseen:,} of the {all:,} categories of {covariate}, so its outcome "
        "there is a guess.",
        "Merge rare categories.",
    )
    IMBALANCE = Wording(
        "Weighting leaves a difference of over 0.1 standard deviations, and more than chance "
        "would.",
        "Let the propensity be fitted with this covariate and its square or interactions, check "
        "it for outliers, or keep to rows that could be in either arm.",
    )
    NOTHING_RECORDED = Wording("The arm or the control has no recorded value to average.")
    NO_SPREAD = Wording(
        "The arm and the control differ, but show no spread to standardise that by."
    )
    FEW_AT_AN_END = Wording("One end has only {count:#row}.")
    NO_NOISE_AT_ENDS = Wording(
        "{y} has no noise, so the standard error is 0.", remark="Check the column."
    )
    DOSE = Wording("{treatment} is not 0/1, so this is an effect per unit of it.")
    CONSTANT_IN_ARMS = Wording(
        "{y} is constant in each arm, so the standard error is 0.", remark="Check the column."
    )
    LOGIT_FITS_NOISE = Wording(
        "{covariates:#covariate} for only {rows:#row} in the smaller arm: the logit fits the "
        "noise, so the interval may be too short.",
        "Use fewer covariates.",
    )
