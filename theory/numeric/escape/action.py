"""The action of a path on a grid of times, and its minimum by Newton's method.

Each step of the grid adds θ·Δx − H Δt, taken at its midpoint with the θ that gives it its velocity.
The error is a series in Δt². Minimizing needs no good first guess, as shooting and collocation do:
any step that lowers the action is progress.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solveh_banded
from scipy.special import xlogy

from mc.support.inputs import SolverError
from theory.numeric.escape.hamiltonian import Hamiltonian, solve_scaled

_MOST_ITERATIONS = 150
_NEARLY_SETTLED = 0.01
_ROUNDING = 1e-12
_HOPELESS = 1.01  # of the last action; a trial step is not solved beyond that
_LARGEST_FALL = 0.8  # of any density, in one step
#: A step is cut to keep within that fall, but no further than to this part. The densities that
#: would still fall too far are held back alone, which puts kinks into the path.
_SHORTEST_CUT = 0.1
_STIFFNESS = 1e6  # of the spring that holds a node to its plane, relative to the action's curvature
#: How much of −H_xx is kept, in turn, until the Hessian is positive. With none it always is.
_CURVATURE_SHARES = (1, 0.99, 0.9, 0.6, 0)


class DrawnStart(NamedTuple):
    """A start at which some types draw their states. Being at x costs Σ x ln(x/mean)."""

    mean: np.ndarray
    is_drawn: np.ndarray

    def action(self, x: np.ndarray) -> float:
        drawn = x[self.is_drawn]
        return float(xlogy(drawn, drawn / self.mean[self.is_drawn]).sum())

    def derivatives(self, x: np.ndarray, lift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its gradient and Hessian. A stiff spring holds the types whose counts are given."""
        gradient, curvature = np.zeros(len(x)), np.full(len(x), _STIFFNESS**2)
        gradient[self.is_drawn] = np.log(x[self.is_drawn] / self.mean[self.is_drawn])
        curvature[self.is_drawn] = 1 / x[self.is_drawn]
        return gradient @ lift, lift.T * curvature @ lift


@dataclass(frozen=True)
class Path:
    """Densities at the nodes of a grid of times, and the momenta at the midpoints between them."""

    times: np.ndarray
    x: np.ndarray
    theta: np.ndarray
    #: What each step adds to the action.
    costs: np.ndarray
    #: With this, the first node is free to move, at a cost.
    drawn: DrawnStart | None = None

    @property
    def action(self) -> float:
        return float(self.costs.sum()) + (self.drawn.action(self.x[0]) if self.drawn else 0)

    @property
    def midpoints(self) -> np.ndarray:
        return between(self.x)

    def node_at(self, share: float) -> int:
        """The inner node by which this share of the action is spent."""
        node = int(np.searchsorted(self.costs.cumsum(), share * self.action)) + 1
        return min(node, len(self.x) - 2)


class Plane(NamedTuple):
    """A node of the path that may move only at right angles to `normal`."""

    node: int
    normal: np.ndarray


class Unsettled(SolverError):
    """The path did not converge."""

    def __init__(self, reason: str, last: Path, is_near: bool = True) -> None:
        super().__init__(reason)
        #: The last path, and whether its action had all but stopped falling.
        self.last, self.is_near = last, is_near


def between(values: np.ndarray) -> np.ndarray:
    """The means of neighbouring rows."""
    return (values[1:] + values[:-1]) / 2


def path_through(
    hamiltonian: Hamiltonian,
    times: np.ndarray,
    x: np.ndarray,
    guess: np.ndarray | None = None,
    drawn: DrawnStart | None = None,
    most: float = np.inf,
) -> Path:
    """The path through these nodes, with its momenta and action. `guess` is near the momenta.

    Raises:
        SolverError: if no run can follow it, or if its action proves to be above `most`.
    """
    steps, moves = np.diff(times), np.diff(x[:, hamiltonian.kept], axis=0)
    if guess is None:
        guess = np.zeros_like(moves)
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            theta = hamiltonian.momentum(between(x), moves / steps[:, None], guess, steps, most)
            costs = (theta * moves).sum(axis=1) - steps * hamiltonian.value(between(x), theta)
    except FloatingPointError:
        raise SolverError("no momentum gives the path its velocity") from None
    return Path(times, x, theta, costs, drawn)


def minimize(
    hamiltonian: Hamiltonian,
    path: Path,
    tolerance: float,
    planes: Sequence[Plane] | None = None,
    iterations: int | None = None,
    *,
    shortest_cut: float = _SHORTEST_CUT,
    matters_below: float = np.inf,
) -> Path:
    """The nearby path of least action, to this relative tolerance, on the same grid of times.

    Both ends are fixed, unless one of the `planes` lets the last one slide. By default a plane
    holds the path where half of the action is spent, since a shift in time costs nothing, and the
    `extinction_planes` hold its end. It stops early if the action falls too slowly to get to
    `matters_below` in the iterations that are left.
    """
    if planes is None:
        middle = path.node_at(0.5)
        planes = [Plane(middle, path.theta[middle]), *extinction_planes(hamiltonian, path)]
    for left in range(iterations or _MOST_ITERATIONS, 0, -1):
        step, gain = _newton_step(hamiltonian, path, planes)
        if gain < _NEARLY_SETTLED * path.action and path.action - left * gain > matters_below:
            return path
        lower = _line_search(hamiltonian, path, step, gain, shortest_cut)
        if gain < tolerance * path.action:
            return lower or path
        if lower is None:
            break
        path = lower
    is_near = gain < _NEARLY_SETTLED * path.action
    raise Unsettled("the action did not settle at a minimum", path, is_near)


def extinction_planes(hamiltonian: Hamiltonian, path: Path) -> list[Plane]:
    """Those that let a path end anywhere, as long as the same states are extinct.

    From there on the flow is free, however slowly the other densities follow.
    """
    dying = hamiltonian.occupied & (path.x[-1] == 0)
    normals = hamiltonian.lift[dying]
    is_a_corner = dying.any() and np.linalg.matrix_rank(normals) == hamiltonian.size
    return [] if is_a_corner else [Plane(len(path.x) - 1, normal) for normal in normals]


def _newton_step(
    hamiltonian: Hamiltonian, path: Path, planes: Sequence[Plane]
) -> tuple[np.ndarray, float]:
    """The move of each node, and the fall in the action that its slope promises."""
    H = hamiltonian.derivatives(path.midpoints, path.theta)
    nodes, size = len(path.x), hamiltonian.size
    h = np.diff(path.times)[:, None, None]
    gradient = np.zeros((nodes, size))
    gradient[1:] += path.theta - h[..., 0] * H.x / 2
    gradient[:-1] -= path.theta + h[..., 0] * H.x / 2

    # How a move of a step's two nodes changes the velocity that the momentum must make up for.
    by_first, by_last = -np.eye(size) - h * H.theta_x / 2, np.eye(size) - h * H.theta_x / 2
    inertia = solve_scaled(h * H.theta_theta, np.eye(size))
    of_last = by_last.mT @ inertia
    # The Hessian's blocks on its diagonal and below that, as far as they are surely positive.
    diagonal, below = np.zeros((nodes, size, size)), of_last @ by_first
    diagonal[1:] = of_last @ by_last
    for node, normal in planes:
        compliance = normal @ solve_scaled(of_last[node - 1] @ by_last[node - 1], normal[:, None])
        diagonal[node] += _STIFFNESS * np.outer(normal, normal) / compliance
    diagonal[:-1] += by_first.mT @ inertia @ by_first
    if path.drawn:
        slope, spring = path.drawn.derivatives(path.x[0], hamiltonian.lift)
        gradient[0] += slope
        diagonal[0] += spring

    end_slides = any(node == nodes - 1 for node, _ in planes)
    free = slice(0 if path.drawn else 1, nodes if end_slides else nodes - 1)
    for share in _CURVATURE_SHARES:
        curvature = np.zeros((nodes + 1, size, size))
        np.multiply(share * h / 4, H.x_x, out=curvature[1:-1])
        bands = _bands(
            (diagonal - curvature[:-1] - curvature[1:])[free],
            (below - curvature[1:-1])[free.start : free.stop - 1],
        )
        try:
            solution = solveh_banded(bands, -gradient[free].ravel(), overwrite_ab=True, lower=True)
        except np.linalg.LinAlgError:
            continue
        step = np.zeros_like(gradient)
        step[free] = solution.reshape(-1, size)
        if path.drawn:
            step[0] *= path.drawn.is_drawn[hamiltonian.kept]
        return step, -float((step * gradient).sum())
    raise SolverError("the action's Hessian is singular")


def _bands(diagonal: np.ndarray, below: np.ndarray) -> np.ndarray:
    """A symmetric block tridiagonal matrix, in LAPACK's storage of the lower bands."""
    count, size, _ = diagonal.shape
    columns = np.zeros((count, size, 3 * size))
    columns[..., :size] = diagonal.mT
    columns[:-1, :, size : 2 * size] = below.mT
    # Each column's band begins on the diagonal.
    windows = sliding_window_view(columns.reshape(count, -1), 2 * size, axis=1)
    return windows[:, :: 3 * size + 1].copy().reshape(-1, 2 * size).T


def _line_search(
    hamiltonian: Hamiltonian, path: Path, step: np.ndarray, gain: float, shortest_cut: float
) -> Path | None:
    """The longest of step, step/2, … that keeps the densities positive and lowers the action."""
    kept = path.x[:, hamiltonian.kept]
    fall = (-step[kept > 0] / kept[kept > 0]).max(initial=_LARGEST_FALL)
    for length in max(_LARGEST_FALL / fall, shortest_cut) * 0.5 ** np.arange(10):
        moves = np.maximum(length * step, -_LARGEST_FALL * kept)
        moves[-1] = length * step[-1]  # an end that slides must stay in its plane
        x = path.x + moves @ hamiltonian.lift.T
        x[-1, path.x[-1] == 0] = 0
        if (x[path.x > 0] <= 0).any():
            continue
        try:
            moved = path_through(
                hamiltonian, path.times, x, path.theta, path.drawn, _HOPELESS * path.action
            )
        except SolverError:
            continue
        if moved.action < path.action * (1 + _ROUNDING) - 1e-4 * length * gain:
            return moved
    return None
