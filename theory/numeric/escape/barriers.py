"""Every way out of one basin, with its action and, where there is one, its prefactor."""

import itertools
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from mc.support.inputs import SolverError
from mc.support.progress import counted, stage
from theory.numeric.escape import path as paths, prefactor as fluctuations
from theory.numeric.escape.accuracy import Doubt, path_doubts, splitting_doubt
from theory.numeric.escape.action import Path, Unsettled
from theory.numeric.escape.basin import Basin, Exit
from theory.numeric.escape.result import NoPrefactor
from theory.numeric.escape.stability import is_same

_SAME_PATH = 0.02  # the gap between two paths that are one, as a share of their length
_CLEARLY_LOWER = 0.97
_TYPE_DELAY = 5.0  # from one type's move to the next one's, in units of the slowest time
_MOST_ORDERS = 6

#: Times, and the densities at each.
Guess = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class Barrier:
    """One optimal path out of a basin."""

    exit: Exit
    action: float
    times: np.ndarray
    x: np.ndarray
    #: The action that is spent by each of `times`.
    spent: np.ndarray
    #: N times the errors in ln τ that the path shows.
    doubts: tuple[Doubt, ...]
    #: A, without its factor N^`power`. None if there is none; `obstacle` then says why.
    prefactor: float | None = None
    obstacle: str = ""
    #: If not, `action` is only an estimate.
    is_converged: bool = True

    @property
    def power(self) -> float:
        return 0.0 if self.exit.onward else -0.5

    def permuted(self, swap: list[int]) -> "Barrier":
        """Its image under a symmetry of the rule."""
        return replace(self, exit=self.exit.permuted(swap), x=self.x[:, swap])


def barriers(basin: Basin) -> list[Barrier]:
    """The optimal paths to each exit. Those that a symmetry maps onto each other are solved once.

    Raises:
        NoPrefactor: if no path to some exit converges.
    """
    found: list[Barrier] = []
    for way_out in counted("ways out of a basin", basin.exits):
        if not any(is_same(barrier.exit.point, way_out.point) for barrier in found):
            guesses = _lines(basin, way_out.point)
            if np.array_equal(guesses[0][1][-1], way_out.point):
                guesses.insert(0, _relaxation(basin, way_out))
            found += _with_images(basin, _solve(basin, way_out, guesses))
    return found


@stage("a short cut to another basin")
def short_cut(basin: Basin, way_out: Exit, below: float) -> Barrier | None:
    """A path to the exit of another basin that passes no stable state, if one costs less than so.

    With types, for example, one may begin to fall before the other has come to rest.
    """
    tried = []
    for guess in _lines(basin, way_out.point):
        with suppress(SolverError):
            tried.append(paths.upper_bound(basin.hamiltonian, *guess))
    best = min(tried, key=lambda path: path.action, default=None)
    if best is None or best.action >= below:
        return None
    if way_out.onward:  # it goes on to the side from which it did not come
        left = fluctuations.unstable_mode(basin.hamiltonian, way_out.point).left
        before = best.x[best.node_at(0.95)]
        sides = (np.array([before, way_out.onward.x[0]]) - way_out.point)[
            :, basin.hamiltonian.kept
        ] @ left
        if sides.prod() > 0:
            way_out = Exit(way_out.point, way_out.onward, way_out.back)
    try:
        return _solve(basin, way_out, [(best.times, best.x)])[0]
    except NoPrefactor:
        return _unconverged(basin, way_out, best, "it runs through another fixed point")


def _solve(basin: Basin, way_out: Exit, guesses: list[Guess]) -> list[Barrier]:
    """The distinct minima of the action that the first guesses lead to."""
    hamiltonian, failures = basin.hamiltonian, []
    solved: list[Barrier] = []
    known: list[tuple[np.ndarray, np.ndarray]] = []
    # Agents on one ladder have no other way across than rung by rung, so one minimum is enough.
    has_one_way = len(basin.field.blocks) == 1 and bool(basin.field.rule.structure.ladder)
    for times, x in guesses:
        if has_one_way and any(barrier.prefactor for barrier in solved):
            break
        try:
            rough = paths.rough_path(hamiltonian, times, x)
            if any(_is_same_path(rough.x, _spent(rough), *other) for other in known):
                continue
            optimal = paths.refined(hamiltonian, rough)
        except SolverError as error:
            failures.append(error)
            continue
        fine = optimal.fine
        known += [(fine.x[:, swap], _spent(fine)) for swap in basin.symmetries]
        barrier = _barrier(basin, way_out, fine, optimal.action)
        solved.append(_with_prefactor(basin, barrier, optimal))
    # A path that runs through another fixed point never converges. It is mostly too dear to
    # matter, and its rough action is enough to tell.
    for failure in failures:
        near = failure.last if isinstance(failure, Unsettled) and failure.is_near else None
        if near and all(near.action < _CLEARLY_LOWER * each.action for each in solved):
            solved.append(_unconverged(basin, way_out, near, str(failure)))
    if not solved:
        raise NoPrefactor(
            f"the time is exponential in N, but the optimal path did not converge: {failures[0]}; "
            "`exact` gives the time for a small N"
        )
    least, *others = sorted(solved, key=lambda barrier: barrier.action)
    # A dearer path with no prefactor is no minimum, such as the symmetric one between two images.
    return [least, *(barrier for barrier in others if barrier.prefactor)]


def _barrier(basin: Basin, way_out: Exit, path: Path, action: float) -> Barrier:
    doubts = path_doubts(basin.hamiltonian, path)
    return Barrier(way_out, action, path.times, path.x, _spent(path), doubts)


def _unconverged(basin: Basin, way_out: Exit, path: Path, reason: str) -> Barrier:
    barrier = _barrier(basin, way_out, path, path.action)
    obstacle = f"the optimal path did not converge ({reason})"
    return replace(barrier, obstacle=obstacle, is_converged=False)


@stage("the fluctuations around the optimal path")
def _with_prefactor(basin: Basin, barrier: Barrier, optimal: paths.OptimalPath) -> Barrier:
    try:
        found = fluctuations.prefactor(basin.hamiltonian, optimal, barrier.exit.onward is not None)
    except SolverError as failure:
        return replace(barrier, obstacle=str(failure))
    splitting = splitting_doubt(basin.hamiltonian, optimal.coarsest, found.spread)
    return replace(barrier, prefactor=found.value, doubts=(*barrier.doubts, splitting))


def _relaxation(basin: Basin, way_out: Exit) -> Guess:
    """The relaxation run backward, which is the optimal path under detailed balance."""
    duration = 1 / paths.slowest_rate(basin.hamiltonian, basin.stable)
    back_times, back = basin.relaxation(way_out.back.x[0])
    times = np.concatenate([[-back_times[-1] - duration], -back_times[::-1], [duration]])
    return times, np.vstack([basin.stable, back[::-1], way_out.point])


def _lines(basin: Basin, point: np.ndarray) -> list[Guess]:
    """One on which all types move together, and one for each order in which they can take turns."""
    duration = 1 / paths.slowest_rate(basin.hamiltonian, basin.stable)
    point = paths.extinction_guess(basin.hamiltonian, basin.stable, point)
    types, guesses = len(basin.field.blocks), []
    orders = itertools.permutations(range(types)) if types > 1 else iter(())
    for order in [(0,) * types, *itertools.islice(orders, _MOST_ORDERS)]:
        delays = _TYPE_DELAY * (np.array(order) @ basin.field.blocks)[basin.hamiltonian.kept]
        phases = np.linspace(-8, 8 + delays.max(), 65)
        guesses.append((phases * duration, _bent_line(basin, point, phases[1:-1, None] - delays)))
    return guesses


def _bent_line(basin: Basin, point: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """Rare states grow by many orders of magnitude, so the line is straight in the logarithms.

    It is bent at random, so that a path without the rule's symmetry can be found.
    """
    hamiltonian, stable = basin.hamiltonian, basin.stable
    progress = 1 / (1 + np.exp(-phases))
    first, last = stable[hamiltonian.kept], point[hamiltonian.kept]
    line = np.where(last > 0, first ** (1 - progress) * last**progress, first * (1 - progress))
    bend = np.random.default_rng(0).uniform(-1, 0, hamiltonian.size)
    line *= 1 + bend * progress * (1 - progress) * abs(point - stable).max()
    return np.vstack([stable, paths.completed(hamiltonian, stable, line), point])


def _with_images(basin: Basin, solved: list[Barrier]) -> list[Barrier]:
    found: list[Barrier] = []
    for barrier in solved:
        for swap in basin.symmetries:
            image = barrier.permuted(list(swap))
            rivals = (each for each in found if is_same(each.exit.point, image.exit.point))
            if not any(_is_same_path(image.x, image.spent, each.x, each.spent) for each in rivals):
                found.append(image)
    return found


def _spent(path: Path) -> np.ndarray:
    return np.concatenate([[0], path.costs.cumsum()])


def _is_same_path(
    x: np.ndarray, spent: np.ndarray, other: np.ndarray, other_spent: np.ndarray
) -> bool:
    """Whether two paths are at the same places when the same shares of their actions are spent."""

    def landmarks(x: np.ndarray, spent: np.ndarray) -> np.ndarray:
        shares = np.array([0.2, 0.4, 0.6, 0.8])
        return np.array([np.interp(shares * spent[-1], spent, density) for density in x.T])

    gap = abs(landmarks(x, spent) - landmarks(other, other_spent)).max()
    return bool(gap < _SAME_PATH * abs(x[-1] - x[0]).max())
