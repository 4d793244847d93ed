"""From tests/: python -m benchmarks [section ...] [--write]"""

from manual import publish

from .growth import memory, tenfold
from .speed import cores, effects, interpolation, once, peers, sorts

publish("performance.md", (peers, sorts, effects, interpolation, memory, cores, once, tenfold))
