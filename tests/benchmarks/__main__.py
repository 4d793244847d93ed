"""From tests/: python -m benchmarks [section ...] [--write]"""

from manual import publish

from .growth import memory, tenfold
from .speed import (
    alternatives,
    effects,
    groups,
    interpolation,
    once,
    peers,
    quantiles,
    series,
    sorts,
    study_steps,
)
from .streaming import cells, streaming
from .surfaces import boundaries, surfaces

publish(
    "performance.md",
    (
        peers,
        alternatives,
        sorts,
        groups,
        effects,
        study_steps,
        quantiles,
        series,
        surfaces,
        boundaries,
        interpolation,
        memory,
        streaming,
        cells,
        once,
        tenfold,
    ),
)
