"""The optimal path between two fixed points: its grid of times, and the limit of a fine grid."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import gaussian_filter1d

from mc.support.progress import stage
from theory.numeric.escape.action import Path, Unsettled, between, minimize, path_through
from theory.numeric.escape.hamiltonian import Hamiltonian

_COARSE_STEPS = 120
_MOST_STEPS = 32 * _COARSE_STEPS
_MOST_REGRIDS = 14
_MOST_STALLS = 6
_FEW_ITERATIONS = 12
_LAGGING = 0.3  # the share of their way that the other states are guessed to have left
_LEAST_ARRIVAL_RATE = 0.1  # of the fastest among the dying states
_STEPS_PER_E_FOLD = 4  # of the density that changes most, if that takes more steps
#: The path takes for ever at both ends. It is followed until it is this near, as a share of its
#: length. The error that this leaves is its square in the action, and itself in the prefactor.
_END_DISTANCE = 1e-6
#: From each of these distances to an end, the motion is extended at its slowest rate. Equal rates
#: in a row make it slower than that at first.
_TAIL_DISTANCES = (1e-2, 1e-4)
_ACTION_TOLERANCE = 1e-7
_EQUATION_TOLERANCE = 1e-3  # for H = 0 and Hamilton's equations, against the size of their terms


@dataclass(frozen=True)
class OptimalPath:
    """The action's limit, and the path on a fine grid, on one half as fine, and on the first."""

    action: float
    fine: Path
    coarser: Path
    coarsest: Path


@stage("the optimal path on a coarse grid")
def rough_path(hamiltonian: Hamiltonian, times: np.ndarray, x: np.ndarray) -> Path:
    """The path of least action near a first guess, on a coarse grid that is fitted to it.

    The guess runs from one fixed point to the other, and has positive densities in between.
    """
    action, stalls = np.inf, 0
    for _ in range(_MOST_REGRIDS):
        grid = _fitted_grid(hamiltonian, times, x)
        guess = path_through(hamiltonian, grid, _resampled(hamiltonian, times, x, grid))
        try:
            path = minimize(hamiltonian, guess, tolerance=1e-6)
        except Unsettled as failure:
            if (stalls := stalls + 1) > _MOST_STALLS:
                raise
            # Where a step is too long for a rare state, every other node is driven toward 0.
            # The midpoints are free of that zigzag, and show where the grid must be finer.
            path = failure.last
            times = np.concatenate([grid[:1], between(grid), grid[-1:]])
            x = np.vstack([x[0], path.midpoints, x[-1]])
            continue
        duration, last_duration = np.ptp(grid), np.ptp(times)
        if abs(path.action - action) < 1e-3 * path.action and duration < 1.1 * last_duration:
            return path
        times, x, action = path.times, path.x, path.action
    raise Unsettled("the path kept changing with its grid", path)


def upper_bound(hamiltonian: Hamiltonian, times: np.ndarray, x: np.ndarray) -> Path:
    """A few steps from a first guess toward the least action, whether or not they arrive."""
    for _ in range(2):
        grid = _fitted_grid(hamiltonian, times, x)
        guess = path_through(hamiltonian, grid, _resampled(hamiltonian, times, x, grid))
        try:
            path = minimize(hamiltonian, guess, 1e-3, iterations=_FEW_ITERATIONS)
        except Unsettled as failure:
            path = failure.last
        times, x = path.times, path.x
    return path


@stage("the optimal path on finer grids")
def refined(hamiltonian: Hamiltonian, path: Path) -> OptimalPath:
    """Halve the steps until the action's Richardson extrapolation settles, and check the path."""
    path = coarsest = minimize(hamiltonian, path, tolerance=1e-11)
    limit = np.inf
    while len(path.costs) < _MOST_STEPS:
        coarser, last_limit = path, limit
        grid = np.sort(np.concatenate([path.times, between(path.times)]))
        x = _resampled(hamiltonian, path.times, path.x, grid)
        path = path_through(hamiltonian, grid, x, path.theta.repeat(2, axis=0))
        path = minimize(hamiltonian, path, tolerance=1e-11)
        limit = (4 * path.action - coarser.action) / 3
        # Each halving gains a factor of 16, so the change overstates the error that is left.
        is_settled = abs(limit - last_limit) < 10 * _ACTION_TOLERANCE * limit
        if is_settled and equation_error(hamiltonian, path) < _EQUATION_TOLERANCE:
            return OptimalPath(limit, path, coarser, coarsest)
    raise Unsettled("H = 0 or Hamilton's equations fail on the finest grid", path)


def equation_error(hamiltonian: Hamiltonian, path: Path) -> float:
    """How far the path is from H = 0 and from Hamilton's equations, each against its own scale."""
    energy, velocity, force = hamiltonian.equations(path.midpoints, path.theta)
    h = np.diff(path.times)[:, None]
    moves = np.diff(path.x[:, hamiltonian.kept], axis=0)
    kicks = np.diff(path.theta, axis=0) - between(h * force)
    # A momentum's error counts by the distance over which it acts.
    work = abs(kicks * between(moves)).sum()
    return max(
        abs(energy).max() / (path.costs / h[:, 0]).max(),
        abs(moves - h * velocity).sum() / abs(moves).sum(),
        work / path.action,
    )


def distances(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far each row is from the first and from the last, as a share of the path's extent.

    A rare state counts by its relative change, unless it dies out. Those that do mark the end.
    """
    shape = _logarithms(x)
    extent = np.ptp(shape, axis=0).max()
    dying = x[-1, x[0] > 0] == 0
    last = shape[:, dying] if dying.any() else shape
    return abs(shape - shape[0]).max(axis=1) / extent, abs(last - last[-1]).max(axis=1) / extent


def _logarithms(x: np.ndarray) -> np.ndarray:
    held = x[:, x[0] > 0]
    return np.log(held + np.where(held[-1] > 0, 0, 0.03 * held[0]))


def slowest_rate(hamiltonian: Hamiltonian, fixed_point: np.ndarray) -> float:
    """The rate of the slowest growth or decay near a fixed point."""
    return float(abs(np.linalg.eigvals(hamiltonian.linearized(fixed_point)[0]).real).min())


def arrival_rate(hamiltonian: Hamiltonian, end: np.ndarray) -> float:
    """The rate at which a path approaches its end. Dying states fall as fast as they would grow."""
    dying = hamiltonian.occupied & (end == 0)
    if not dying.any():
        return slowest_rate(hamiltonian, end)
    rates = np.linalg.eigvals(hamiltonian.field.jacobian(end)[np.ix_(dying, dying)]).real
    return max(float(abs(rates).min()), _LEAST_ARRIVAL_RATE * float(abs(rates).max()))


def extinction_guess(hamiltonian: Hamiltonian, origin: np.ndarray, point: np.ndarray) -> np.ndarray:
    """Where a path to this fixed point may end: only the states that could grow again are gone.

    An epidemic is over when nobody is infected, though some are still immune.
    """
    dying = np.flatnonzero(hamiltonian.occupied & (point == 0))
    if not len(dying):
        return point
    field = hamiltonian.field
    values, lefts = np.linalg.eig(field.jacobian(point)[np.ix_(dying, dying)].T)
    breeding = dying[(abs(lefts[:, values.real > 0]) > 1e-9).any(axis=1)]
    end = point + _LAGGING * (origin - point + 1e-3 * hamiltonian.occupied)
    end[breeding] = 0
    is_face = len(breeding) and not field.rule.structure.reachable(end > 0)[breeding].any()
    if (
        not is_face
        or len(hamiltonian.conserved) > len(field.blocks) + (~hamiltonian.occupied).sum()
    ):
        return point
    return end * ((field.totals / (field.blocks @ end).clip(1e-300)) @ field.blocks)


def _fitted_grid(hamiltonian: Hamiltonian, times: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Times that reach far enough into both ends, and lie densest where the path accelerates."""
    from_first, from_last = distances(x)
    first_rate, last_rate = slowest_rate(hamiltonian, x[0]), arrival_rate(hamiltonian, x[-1])
    first, last = np.inf, -np.inf
    for distance in _TAIL_DISTANCES:
        decay = np.log(distance / _END_DISTANCE)
        leaves = times[np.flatnonzero(from_first > distance)[0] - 1]
        arrives = times[np.flatnonzero(from_last > distance)[-1] + 1]
        first = min(first, leaves - decay / first_rate)
        last = max(last, arrives + decay / last_rate)

    e_folds = np.ptp(_logarithms(x[[0, -1]]), axis=0).max()
    count = max(_COARSE_STEPS, round(_STEPS_PER_E_FOLD * e_folds))
    shape = PchipInterpolator(times, _logarithms(x))
    grid = np.union1d(np.linspace(first, last, count), times[(first < times) & (times < last)])
    for _ in range(3):
        values = shape(np.clip(grid, times[0], times[-1]))
        velocity = np.diff(values, axis=0) / np.diff(grid)[:, None]
        acceleration = np.gradient(velocity, between(grid), axis=0)
        density = np.linalg.norm(acceleration, axis=1) ** (1 / 3)
        density += 0.2 * np.average(density, weights=np.diff(grid))
        progress = np.concatenate([[0], (density * np.diff(grid)).cumsum()])
        grid = np.interp(np.linspace(0, progress[-1], count + 1), progress, grid)
        steps = np.exp(gaussian_filter1d(np.log(np.diff(grid)), 1.5))
        grid = first + np.concatenate([[0], steps.cumsum()]) * (last - first) / steps.sum()
    return grid


def _resampled(
    hamiltonian: Hamiltonian, times: np.ndarray, x: np.ndarray, grid: np.ndarray
) -> np.ndarray:
    """The densities at other times, with the same ends. Between the ends none is 0."""
    inner = np.clip(grid, times[0], times[-1] if x[-1, x[0] > 0].all() else times[-2])
    nodes = completed(hamiltonian, x[0], PchipInterpolator(times, x[:, hamiltonian.kept])(inner))
    nodes[0], nodes[-1] = x[0], x[-1]
    return nodes


def completed(hamiltonian: Hamiltonian, origin: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """All the densities, from rows of the independent ones. The conserved sums are the origin's."""
    x = origin + (kept - origin[hamiltonian.kept]) @ hamiltonian.lift.T
    x[:, hamiltonian.kept] = kept
    return x
