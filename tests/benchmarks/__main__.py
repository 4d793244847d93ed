"""From tests/: python -m benchmarks [section ...] [--write]"""

from manual import publish

from .growth import memory, tenfold
from .speed import cores, interpolation, once, peers, sorts

publish("performance.md", (peers, sorts, interpolation, memory, cores, once, tenfold))
