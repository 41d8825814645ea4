import numpy as np
import pytest
from scipy import sparse

from theory.numeric.master.wide_range import Rounds


@pytest.mark.parametrize("seed", range(8))
def test_it_solves_random_chains(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, 60))
    P = rng.random((size, size)) * (rng.random((size, size)) < 0.08)
    exits = rng.random(size) * (rng.random(size) < 0.2)
    exits[0] = 1
    P[np.arange(1, size), np.arange(size - 1)] += 0.5
    totals = P.sum(axis=1) + exits
    P, exits = P / totals[:, None], exits / totals
    source = rng.random(size) * (np.arange(size) % 7 == 0)
    rounds = Rounds(sparse.csr_array(P), exits)
    with np.errstate(divide="ignore"):
        logarithms, error = rounds.log_visits(np.log(source))
    expected = np.linalg.solve(np.eye(size) - P.T, source)
    assert np.exp(logarithms) == pytest.approx(expected, rel=1e-9, abs=1e-13) and error < 1e-10
    assert rounds.visits(source)[0] == pytest.approx(np.exp(logarithms), rel=error, abs=0)


def test_a_walk_against_a_bias_keeps_its_digits():
    """From the wall at 0, the walk visits the site k about 3^(size − k) times before it leaves."""
    size = 20_000
    P = sparse.diags_array([0.75, 0.25], offsets=[-1, 1], shape=(size, size)).tolil()
    P[0, 0] = 0.75
    exits, source = np.zeros(size), np.full(size, -np.inf)
    exits[-1], source[0] = 0.25, -5000
    logarithms, error = Rounds(P.tocsr(), exits).log_visits(source)
    to_go = np.arange(size, 0, -1)
    expected = np.log(2) + to_go * np.log(3) + np.log1p(-(3.0**-to_go)) - 5000
    assert abs(logarithms - expected).max() < error < 1e-9
