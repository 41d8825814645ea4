"""Fixed points by Newton's method from many starts. Some may be missed.

A point is a row of the unknowns, and then of the free parameters.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import arb_mat, fmpq, fmpq_mat

from mc.support.progress import stage
from theory.numeric.fixed_points.equations import (
    affords_digits,
    independent_rows,
    is_large,
    precise_residuals,
)
from theory.numeric.system import System
from theory.precision import flint_working
from theory.symbolic.algebra.polynomials import as_sympy, rational, rounded

_EMPTY = 1e-6  # a rough root's density below this is first tried as exactly 0
_BALANCED = 1e-12  # the net flux into a state at a fixed point, over the gross flux
_SINGULAR = 1e-11  # a singular value of the scaled Jacobian that counts as 0
_NEARLY_SINGULAR = 1e-5  # one that may belong to a multiple root
_SAME_MULTIPLE = 1e-3  # the relative distance within which doubles place a multiple root
SIMPLE_DENOMINATOR = 200
_OPERATIONS = 2e7  # what one step from all starts may cost
_STARTS, _FEWEST_STARTS = 300, 12
#: At so many values of a parameter, a system without random starts gets its own.
_VALUES, _VALUES_IF_LARGE = 6, 2
_NEGLIGIBLE = 1e-12
_NEWTON_STEPS = 25
_DIGITS = 60  # to which a system that is not exact must vanish at simple fractions
_GUARD_DIGITS = 20
_CENSUS_ROUNDS, _RECURRENCES = 10, 15
_SAME = 1e-5  # the relative distance within which two roots are one


class _Found(NamedTuple):
    x: np.ndarray
    #: That of its family, or 0.
    dimension: int
    #: Newton's method places a multiple root only roughly.
    is_multiple: bool = False


def search(system: System) -> list[tuple[np.ndarray, int]]:
    """Each isolated fixed point that the starts lead to, and one member of each family.

    The system has no free parameter. Each point comes with the dimension of its family. A multiple
    root in simple fractions is exact.
    """
    count = affordable(system, _STARTS) if system.random_starts else 1
    theta = np.empty((count, 0))
    points = with_images(system, roots(system, starts(system, theta, np.random.default_rng(0))))
    is_precise = affords_digits(system)
    found: list[_Found] = []
    tried = set()
    for point, dimension, rough_dimension in zip(
        points,
        dimensions(system, points),
        dimensions(system, points, _NEARLY_SINGULAR),
        strict=True,
    ):
        x = point[: system.size]
        # Points of one family are told by their occupied states; an isolated point by itself.
        key = (*(x > 0), dimension) if dimension else tuple(x)
        if key in tried or any(_is_same(system, x, known) for known in found):
            continue
        tried.add(key)
        if rough_dimension and is_precise and (exact := _multiple_root(system, point)):
            root = _Found(np.array([*map(float, exact)]), 0, is_multiple=True)
            found = [*(known for known in found if not _is_same(system, known.x, root)), root]
        elif not dimension or not is_precise or _is_exactly_fixed(system, point):
            found.append(_Found(x, int(dimension)))
    return [(each.x, each.dimension) for each in found]


def seem_more_than(system: System, theta: np.ndarray, most: int) -> bool:
    """Whether there are more isolated fixed points at one θ, to judge by how seldom one recurs.

    Chao's estimate (1984) of the kinds that were not met is f₁²/2f₂, if fₖ were met k times. It is
    about right if all are met alike, and too low otherwise.
    """
    rng, met = np.random.default_rng(0), Counter[bytes]()
    for _ in range(_CENSUS_ROUNDS):
        guesses = starts(system, np.tile(theta, (_STARTS // 3, 1)), rng)[-_STARTS // 3 :]
        points, is_root = _polish(system, _approach(system, guesses, None))
        points = points[is_root][dimensions(system, points[is_root]) == 0]
        met.update(point.round(6).tobytes() for point in points)
        counts = Counter(met.values())
        estimate = len(met) + counts[1] * (counts[1] - 1) / (2 * (counts[2] + 1))
        if estimate > 2 * most or counts[2] > _RECURRENCES:  # chance no longer decides
            break
    return estimate > most


def _is_same(system: System, x: np.ndarray, known: _Found) -> bool:
    relative = _SAME_MULTIPLE if known.is_multiple else _SAME
    return np.allclose(x, known.x, relative, negligible(system))


def _is_exactly_fixed(system: System, point: np.ndarray) -> bool:
    """A slow drift looks like a family in double precision."""
    exact, error = refined(system, [*map(rational, point)], 40)
    return error <= fmpq(1, 10**12) and np.allclose([*map(float, exact)], point, _SAME, 0)


def _multiple_root(system: System, point: np.ndarray) -> list[fmpq] | None:
    """An isolated fixed point nearby, in simple fractions, at which the Jacobian is singular."""
    simple = in_simple_fractions(system, point, rational(_SAME_MULTIPLE), SIMPLE_DENOMINATOR)
    if not simple:
        return None
    rows = precise_residuals(system, simple, _DIGITS)[1].tolist()
    occupied = [k for k, x in enumerate(simple[: system.size]) if x]
    matrix = fmpq_mat([[row[k] for k in occupied] for row in rows])
    if not _vanishes(system, (matrix.transpose() * matrix).det()):
        return None
    # In a family, a point that is pushed along the null vector stays where it is.
    centre = np.array([*map(float, simple)])
    null = np.linalg.svd(_scaled(system, centre[None])[1][0][:, occupied])[2][-1]
    pushed = centre.copy()
    pushed[occupied] *= 1 + 30 * _SAME_MULTIPLE * null
    returned, _ = _polish(system, pushed[None])
    return simple[: system.size] if np.allclose(returned[0], centre, _SAME_MULTIPLE, 0) else None


def in_simple_fractions(
    system: System, point: Iterable[Any], distance: fmpq, denominator: int
) -> list[fmpq] | None:
    """A fixed point within this distance whose densities have small denominators, if any."""
    exact = [x if isinstance(x, fmpq) else rational(x) for x in point]
    simple = [rational(as_sympy(x).limit_denominator(denominator)) for x in exact]
    if any(abs(a - b) > distance for a, b in zip(simple, exact, strict=True)):
        return None
    residual = precise_residuals(system, simple, _DIGITS + 20)[0].entries()
    return simple if all(_vanishes(system, each) for each in residual) else None


def _vanishes(system: System, number: fmpq) -> bool:
    return not number if system.is_exact else abs(number) < fmpq(10) ** -_DIGITS


def with_images(system: System, points: np.ndarray) -> np.ndarray:
    """The points, and then their images under the symmetries that keep the held sums."""
    size = system.size
    swaps = system.symmetries if len(system.blocks) > 1 or not system.random_starts else ()
    images = (np.hstack([points[:, swap], points[:, size:]]) for swap in swaps)
    both = np.vstack([points, *images])
    both = both[np.isclose(both[:, :size] @ system.sums.T, system.levels(both[:, size:])).all(1)]
    return _without_repeats(both)


def _without_repeats(points: np.ndarray) -> np.ndarray:
    """The first of the rows that agree to about seven digits in every entry."""
    return _first_of_each(points, points.astype(np.float32))


def _first_of_each(points: np.ndarray, keys: np.ndarray) -> np.ndarray:
    return points[np.sort(np.unique(keys, axis=0, return_index=True)[1])]


def negligible(system: System) -> float:
    """The absolute error of the unknowns at a root. Each is right relative to its size if 0."""
    return 0 if system.random_starts else _NEGLIGIBLE


def affordable(system: System, wanted: int) -> int:
    """How many random starts to take; without those, at how many values to take the system's."""
    if not system.random_starts:
        return _VALUES_IF_LARGE if is_large(system) else _VALUES
    return int(np.clip(_OPERATIONS / system.cost, _FEWEST_STARTS, wanted))


def starts(system: System, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Where the system's own starts flow, and if it takes them, a random start at each θ."""
    size, count = system.size, len(theta)
    if not system.random_starts:
        return _flowed(system, np.array([[*x, *at] for at in theta for x in system.starts(at)]))
    x = rng.gamma(rng.choice([0.2, 1], (count, 1)), size=(count, size)) + 1e-9
    x[:, ~system.blocks.any(axis=0)] /= 3  # no total will scale these
    on_face = rng.random((count, size)) < rng.random((count, 1))
    for block in system.blocks:  # each keeps its largest density
        on_face[np.arange(count), (x * block).argmax(axis=1)] = True
    x[::3] *= system.reachable(on_face[::3])  # a third of them start on a face
    swaps = system.symmetries if len(system.blocks) > 1 else system.symmetries[:1]
    for k, swap in enumerate(swaps):  # and a quarter are symmetric
        symmetric = x[4 * k :: 4 * len(swaps)]
        symmetric[:] = (symmetric + symmetric[:, swap]) / 2
    own = system.starts(theta[0])
    x = np.vstack([own, np.full(size, 0.5), x])
    theta = np.vstack([theta[np.arange(len(x) - count) % count], theta])
    points = np.hstack([system.scaled_to_totals(x, theta), theta])
    points[: len(own)] = _flowed(system, points[: len(own)])
    return points


@stage("searching for fixed points")
def roots(system: System, guesses: np.ndarray, reach: np.ndarray | None = None) -> np.ndarray:
    """The fixed points to which the guesses lead.

    `reach` has, for each guess, the least and the greatest value to which the last parameter may
    move. Without it, the parameters stay as they are.
    """
    size = system.size
    if not system.random_starts:
        found = [_newton(system, guess) for guess in _distinct(guesses, 6)]
        return _distinct(
            np.array([x for x in found if x is not None]).reshape(-1, guesses.shape[1]), 8
        )
    rough = _without_repeats(_approach(system, guesses, reach))
    x = rough[:, :size]
    snapped = rough.copy()
    snapped[:, :size] *= system.reachable(x > _EMPTY * x.max(axis=1, keepdims=True, initial=0))
    points, is_root = _polish(system, snapped)
    again = ~is_root & (snapped != rough).any(axis=1)
    points[again], is_root[again] = _polish(system, rough[again])
    return points[is_root]


def _distinct(points: np.ndarray, decimals: int) -> np.ndarray:
    """The first of the rows that round alike and have the same zeros."""
    return _first_of_each(points, np.hstack([points.round(decimals), points == 0]))


def dimensions(system: System, points: np.ndarray, zero: float = _SINGULAR) -> np.ndarray:
    """In how many directions within its face each point can move and stay fixed, to first order."""
    if not system.random_starts:  # `_newton` finds only regular roots
        return np.zeros(len(points), int)
    singular_values = np.linalg.svd(_scaled(system, points)[1], compute_uv=False)
    return (points[:, : system.size] > 0).sum(axis=1) - (singular_values > zero).sum(axis=1)


def refined(
    system: System, point: Sequence[fmpq], digits: int, moves: np.ndarray | None = None
) -> tuple[list[fmpq], fmpq]:
    """A root to so many digits if the iteration gets there, and the size of its last step.

    The columns of `moves` are the directions in which to look; by default the occupied densities.
    Damping by the squared residual keeps the convergence quadratic on a family as well.
    """
    if moves is None:
        moves = np.eye(len(point))[:, [k for k, x in enumerate(point[: system.size]) if x]]
    along = arb_mat(moves.tolist())
    for _ in range(40 + digits.bit_length()):
        residual, jacobian = precise_residuals(system, point, 2 * digits)
        if not (damping := sum(r * r for r in residual.entries())):
            return list(point), fmpq() if system.is_exact else fmpq(10) ** -digits
        # The damping bounds the condition number, and so the digits that the solve can lose.
        lost = max(damping.q.bit_length() - damping.p.bit_length(), 0) // 3
        with flint_working(digits + lost + _GUARD_DIGITS):
            slopes = arb_mat(jacobian) * along
            normal = slopes.transpose() * slopes
            for k in range(normal.nrows()):
                normal[k, k] += damping
            gradient = slopes.transpose() * arb_mat(residual)
            move = along * normal.solve(gradient, algorithm="approx")
            step = [each.mid().fmpq() for each in move.entries()]
        point = [rounded(x - dx, digits + 5) for x, dx in zip(point, step, strict=True)]
        if (error := max(map(abs, step))) < fmpq(10) ** -digits:
            break
    return list(point), max(error, fmpq(10) ** -digits)


def _flowed(system: System, points: np.ndarray) -> np.ndarray:
    """Ever longer implicit Euler steps, which lead toward a stable point, and keep to a face."""
    size, points = system.size, points.copy()
    face = system.reachable(points[:, :size] > 0)
    points[:, :size] = np.maximum(points[:, :size], 1e-30) * face
    moving = system.drift(points[:, :size], points[:, size:]).any(axis=1)
    if not moving.any():
        return points
    x, theta, face = points[moving, :size], points[moving, size:], face[moving]
    # With round rates, a round time could make a step's matrix singular.
    for time in np.geomspace(0.3, 1e3, 10 if is_large(system) else 20) * np.pi / 3:
        jacobian = system.jacobian(x, theta)
        rate_scale = abs(jacobian).max(axis=(1, 2), keepdims=True, initial=1e-300)
        step = np.linalg.solve(
            np.eye(size) - jacobian / rate_scale * time, system.drift(x, theta)[..., None]
        )
        moved = np.maximum(x + (step / rate_scale)[..., 0] * time, 1e-30) * face
        x = system.scaled_to_totals(moved, theta)
    points[moving, :size] = x
    return points


def _newton(system: System, guess: np.ndarray) -> np.ndarray | None:
    """Newton's method from a good guess, by elimination, with the unknowns kept positive."""
    size, point = system.size, guess.copy()
    x = point[:size]
    occupied = np.flatnonzero(system.reachable(x > 0))
    rows = independent_rows(system, np.eye(size)[:, occupied], x)
    for _ in range(_NEWTON_STEPS):
        (residual,), (jacobian,), _ = system.residuals(point[None])
        try:
            step = np.linalg.solve(jacobian[np.ix_(rows, occupied)], residual[rows])
        except np.linalg.LinAlgError:
            return None
        if not abs(step).max(initial=0) < 1:
            return None
        x[occupied] = np.maximum(x[occupied] - step, x[occupied] / 1e3)
        if abs(step).max(initial=0) < 100 * _NEGLIGIBLE:
            x *= system.reachable(_clearly_occupied(system, x))
            return point
    return None


def _clearly_occupied(system: System, x: np.ndarray) -> np.ndarray:
    """The unknowns that are above rounding errors, and the largest of each total, however small."""
    occupied = x > 100 * _NEGLIGIBLE
    totals = system.sums[(system.sums >= 0).all(axis=1)]
    occupied[(totals * x).argmax(axis=1)] = True
    return occupied & (x > 0)


def _approach(system: System, guesses: np.ndarray, reach: np.ndarray | None) -> np.ndarray:
    """Damped Gauss–Newton steps that stay within each guess's face. Returns those that arrive."""
    size, points = system.size, guesses.copy()
    active = np.arange(len(guesses))
    units = np.zeros(guesses.shape)
    units[:, :size] = guesses[:, :size] > 0
    if reach is not None:
        units[:, -1] = reach[:, 1] - reach[:, 0]
    misses = np.zeros(len(points))
    for _ in range(50):
        residual, jacobian, _ = system.residuals(points[active])
        jacobian *= units[active, None]
        rows = abs(jacobian).max(axis=2, initial=1e-300)
        residual, jacobian = np.clip(residual, -rows, rows) / rows, jacobian / rows[..., None]
        misses[active] = (residual**2).sum(axis=1)
        damping = (1e-14 + 1e-2 * misses[active, None, None]) * np.eye(points.shape[1])
        normal, gradient = jacobian.mT @ jacobian + damping, jacobian.mT @ residual[..., None]
        step = np.linalg.solve(normal, gradient)[..., 0]
        moved = points[active] - step * units[active]
        points[active, :size] = np.maximum(moved[:, :size], points[active, :size] / 20)
        if reach is not None:
            points[active, -1] = np.clip(moved[:, -1], *reach[active].T)
        active = active[abs(step).max(axis=1) > 1e-10]
        if not len(active):
            break
    x = points[:, :size]
    return points[(misses < 1e-8) | (x.min(axis=1, where=x > 0, initial=1) < _EMPTY)]


def _scaled(system: System, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The residuals over their gross fluxes, and their derivatives by the log of each density."""
    size, (residual, jacobian, gross) = system.size, system.residuals(points)
    gross[gross == 0] = 1
    return residual / gross, jacobian[..., :size] * points[:, None, :size] / gross[..., None]


def _polish(system: System, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method on relative changes: the points, and which of them are roots."""
    size, points = system.size, points.copy()
    active = np.arange(len(points))
    misses = np.full(len(points), np.inf)
    for _ in range(40):
        residual, jacobian = _scaled(system, points[active])
        misses[active] = abs(residual).max(axis=1)
        is_off = misses[active] > 1e-15
        if not is_off.any():
            break
        active = active[is_off]
        step = (np.linalg.pinv(jacobian[is_off], 1e-13) @ residual[is_off, :, None])[..., 0]
        points[active, :size] *= np.clip(1 - step, 1e-3, 1e3)
        active = active[(abs(step).max(axis=1) > 1e-13) & (points[active, :size].max(axis=1) < 2)]
    return points, misses < _BALANCED
