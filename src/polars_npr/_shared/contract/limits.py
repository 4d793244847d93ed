"""The largest sizes that a call accepts. Each is far above real use; docs/scale.md lists them."""

POINTS = 100_000
JOINT_POINTS = 1_000
"""Points of a curve with a band, covariances or a test."""
ORDER = 8
PLANE_POINTS, PLANE_ORDER = 10_000, 5
"""Those two, with two regressors."""
PILOT_POINTS = 10_000
MATCHES = 1_000
ARMS = 100
QUANTILES = 199
BINS = 1_000_000
BANDWIDTHS = 10_000
LISTED_BANDWIDTHS = 500
"""Bandwidths of a list given to `snooping_cv`."""
CLUSTER_CELLS = 250_000_000
"""Points times clusters of a curve with a band, covariances or a test."""
MAGNITUDE = 1e120
"""The size of a column's largest value, and the inverse of its least size."""
ROWS = 2**53
"""The sum of all counts, below which floats hold every whole number."""
DUMMIES = 500
"""Levels of all the covariates of labels, in one group."""
CUTOFFS = 1_000
CELLS = 500
"""Combinations of the discrete modifiers, in one group."""
