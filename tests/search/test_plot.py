import numpy as np
import pytest

import simopt


def bowl(x, rng):
    return float(np.sum((x - rng.normal(1, 0.3, size=len(x))) ** 2))


@pytest.mark.parametrize("options", [{"x0": [3.0] * 12}, {"x0": [3.0], "runs": 3}])
def test_the_plot_shows_the_history(options, tmp_path):
    r = simopt.minimize(bowl, budget=300, seed=0, **options)
    figure = r.plot(tmp_path / "search.png")
    first_run = r.history.x.reshape(-1, *r.history.x.shape[-2:])[0]
    np.testing.assert_array_equal(figure.axes[1].lines[0].get_ydata(), first_run[:, 0])
    assert (tmp_path / "search.png").read_bytes().startswith(b"\x89PNG")
