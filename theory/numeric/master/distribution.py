"""The distribution of the time to absorption, by following the master equation step by step."""

import math

import numpy as np
from scipy import sparse

from mc.support.inputs import SolverError
from mc.support.progress import counted, stage
from theory.numeric.master.chain import Chain

_MOST_DENSE = 3000  # configurations for which a step's matrix is squared
_MOST_WORK = 3 * 10**10  # entries of the sparse matrix visited: about a minute
_STEP_OVERHEAD = 5000  # what one step costs besides, in the same unit
_DENSE_SPEEDUP = 20  # how much faster a product of dense matrices goes through its entries
_SAME_MEAN = 1e-6  # how closely a geometric tail must give the known mean
_SETTLED = 1e-8  # relative change below which the rate of absorption counts as constant


@stage("following the master equation")
def absorbed_within(chain: Chain, steps: list[int], mean: float) -> np.ndarray:
    """The probability that a run has ended after each of these rising numbers of steps.

    `mean` is the mean number of steps, against which a geometric tail is checked.
    """
    matrix, initial = _one_step(chain)
    size, cost_of_step = len(initial), matrix.nnz + _STEP_OVERHEAD
    cost_of_squaring = steps[-1].bit_length() * size**2 * (size + len(steps)) // _DENSE_SPEEDUP
    can_square = size <= _MOST_DENSE
    budget = cost_of_squaring if can_square else _MOST_WORK
    found = _by_stepping(matrix, initial, steps, mean, budget // cost_of_step)
    if found is not None:
        return found
    if can_square:
        return _by_squaring(matrix.toarray(), initial, steps)
    raise SolverError(
        f"following {size - 1:,} configurations for so many steps would take too long; ask for "
        "earlier times, use a smaller N, or simulate"
    )


def _one_step(chain: Chain) -> tuple[sparse.csr_array, np.ndarray]:
    """The matrix of one step, and the start. A last configuration stands for every ending."""
    moving, ended = ~chain.is_absorbing, chain.is_absorbing
    activity = 1 / chain.wait[moving]
    changes = sparse.diags_array(activity) @ chain.jumps[moving]
    inside = changes[:, moving] + sparse.diags_array((1 - activity).clip(0))
    out = sparse.csr_array(changes[:, ended].sum(axis=1)[:, None])
    matrix = sparse.block_array([[inside, out], [None, sparse.eye_array(1)]], format="csr")
    return matrix, np.append(chain.initial[moving], chain.initial[ended].sum())


def _by_stepping(
    matrix: sparse.csr_array, initial: np.ndarray, steps: list[int], mean: float, most_steps: int
) -> np.ndarray | None:
    """Step by step, until the runs that are left end at a constant rate. None if that is too long.

    From then on they are in a quasi-stationary state, and the tail is geometric.
    """
    inflow, exits = matrix.T.tocsr(), matrix[:-1, [-1]].toarray().ravel()
    found: list[float] = []
    p, step = initial, 0
    time_spent = 0.0  # by a run on average, up to this step
    next_look, earlier_rate = 1, math.nan  # at the rate of absorption
    while len(found) < len(steps):
        if step == steps[len(found)]:
            found.append(p[-1])
            continue
        left = float(p[:-1].sum())
        if not left:
            return np.append(found, np.ones(len(steps) - len(found)))
        if step == next_look:
            rate = float(p[:-1] @ exits) / left
            is_constant = 0 < rate < 1 and abs(rate - earlier_rate) < _SETTLED * rate
            if is_constant and abs(time_spent + left / rate - mean) < _SAME_MEAN * mean:
                later = np.array(steps[len(found) :], dtype=float) - step
                return np.append(found, p[-1] - left * np.expm1(later * math.log1p(-rate)))
            next_look, earlier_rate = math.ceil(1.25 * step), rate
        if step >= most_steps:
            return None
        p = inflow @ p
        time_spent += left
        step += 1
    return np.array(found)


def _by_squaring(matrix: np.ndarray, initial: np.ndarray, steps: list[int]) -> np.ndarray:
    """From the matrices of 1, 2, 4, … steps, each used where `steps` has that binary digit."""
    p = np.tile(initial, (len(steps), 1))
    for digit in counted("squaring the matrix of a step", range(steps[-1].bit_length())):
        has_digit = np.array([count >> digit & 1 for count in steps], dtype=bool)
        p[has_digit] = p[has_digit] @ matrix
        matrix = matrix @ matrix
        # Rounding would leak probability, faster than a rare ending does.
        matrix /= matrix.sum(axis=1, keepdims=True)
    return p[:, -1]
