import numpy as np
import pytest

import theory
from theory import MModel, trajectory

ONE_SIDED = [0] * 5 + [1, 0, 0, 0, 0]


@pytest.mark.parametrize("r", [1, "1e-6"])
def test_small_densities_and_the_second_stage(r):
    model = MModel(5, r=r)
    scale = 2 * float(model.p)
    path = trajectory(model, [200 / scale, 0], start=ONE_SIDED, N=10**9)
    assert path.x[0, 5] / np.exp(-200) == pytest.approx(1, rel=1e-5)
    assert path.tau1 == 0 and path.tau2 * scale == pytest.approx(29.15380656, rel=1e-7)


def test_a_symmetric_start_never_leaves_the_saddle():
    model = MModel(5, r=0.5)
    assert trajectory(model, [1e15]).x[0] == pytest.approx(theory.fixed_points(model)[2].numbers)


def test_a_smaller_tilt_delays_the_end_by_the_growth_rate():
    model = MModel(5, r=3)
    early, late = (trajectory(model, [2000], N=10**9, tilt=tilt) for tilt in (1e-5, 1e-7))
    assert late.tau1 - early.tau1 == pytest.approx(np.log(100) / 0.0144712, rel=1e-3)
    assert early.x[0, -1] == pytest.approx(1)


def test_a_drift_too_slow_to_follow_is_refused():
    with pytest.raises(theory.SolverError, match="predict"):
        trajectory(MModel(10, r=100), [1e21], tilt=1e-3)


def test_the_clock_is_discrete_in_the_covariance():
    # Every step turns one pair into A and B for as long as there are few B, so there is no noise.
    rule = theory.PairRule("AB", [(("A", "A"), ("A", "B"))])
    assert theory.covariance(rule, 100, [1e-3], start=[100, 0])[0, 1, 1] < 1e-7
