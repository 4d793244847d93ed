import numpy as np
import pytest

from polars_npr._engine.plane.patches import _NEIGHBOURS, is_enclosed


@pytest.mark.parametrize("declining", [0, 0.2, 1])
@pytest.mark.parametrize("step", [1e-9, 0.1])
def test_enclosed_rows_are_those_of_the_definition(declining, step):
    rng = np.random.default_rng(0)
    x = np.round(rng.normal(size=(2, 400)) / step) * step
    side = (np.hypot(*x) < 1) & (rng.random(400) >= declining)
    found = is_enclosed(x, side)
    for row in range(400):
        d = x - x[:, [row]]
        distance = np.hypot(*d)
        last = np.sort(distance)[_NEIGHBOURS]
        # Rows that tie for the last place may or may not count.
        surely, perhaps = (
            all(
                (near & (side != side[row]) & (one * d[0] >= 0) & (other * d[1] >= 0)).any()
                for one in (-1, 1)
                for other in (-1, 1)
            )
            for near in (distance < last - 1e-12, distance < last + 1e-12)
        )
        assert surely <= found[row] <= perhaps
    assert declining != 0.2 or found.sum() > 10
