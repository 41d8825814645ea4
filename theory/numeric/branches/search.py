"""The search for every branch."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from mc.support.inputs import InputError
from mc.support.progress import counted, stage
from theory import limits
from theory.numeric.branches.axis import Axis
from theory.numeric.branches.bifurcations import Crossing, crossings
from theory.numeric.branches.following import Hub, Sample, Subspace
from theory.numeric.continuation import LEAST_UNIT, NEAR
from theory.numeric.fixed_points import root_search
from theory.numeric.invariants import first_alike, invariant_labels
from theory.numeric.system import System

_ROUNDS = 4
_EQUAL = 1e-4  # relative difference below which two densities may be equal by symmetry
_GENERIC = 0.4173  # a part of the range at which no accident makes two rates equal
_SINGULAR = 1e-11  # a singular value of the scaled Jacobian that counts as 0
_SAME = 1e-7  # the distance within which two positions are one
_SAG = 0.05  # a branch strays from a chord by less than this part of its length
_ON_A_CHORD = 3e-4  # relative to each density; a point this near a chord is on its branch
_BESIDE = 0.05  # a bifurcation this near explains a singular Jacobian
_SHORT_OF_AN_EDGE = 1e-9  # ten times the step at which Newton's method stops
_STARTS_ON_AN_END = 6
_CENSUS_AFTER = 20  # branches
_PUSHES = (1e-3, 1e-2)  # along a null vector, toward a branch that splits off
_PUSHES_INWARD = (*_PUSHES, 1e-5, 1e-7, 1e-9)  # its new densities may be as small as a slow rate


@dataclass
class Path:
    """A branch as it was followed."""

    space: Subspace
    samples: list[Sample]
    #: By the index of the sample after them; None where they could not be located.
    crossings: dict[int, list[Crossing] | None]

    def __post_init__(self) -> None:
        self.positions = np.array([sample.position for sample in self.samples])

    @property
    def is_loop(self) -> bool:
        return len(self.samples) > 1 and self.samples[0] is self.samples[-1]

    @cached_property
    def is_marginal(self) -> bool:
        """Whether an eigenvalue is 0 all along it."""
        return all(sample.neutral for sample in self.samples)

    @cached_property
    def _box(self) -> tuple[np.ndarray, np.ndarray]:
        """Two corners, between which the branch lies with room to spare."""
        return self.positions.min(axis=0) - 2 * NEAR, self.positions.max(axis=0) + 2 * NEAR

    def image(self, swap: tuple[int, ...], space: Subspace) -> "Path":
        """Under a symmetry, which takes it into `space`."""
        order = [*swap, -1]
        samples = [
            replace(s, position=s.position[order], tangent=s.tangent[order]) for s in self.samples
        ]
        if self.is_loop:
            samples[-1] = samples[0]
        crossings = {
            k: found and [each.image(swap, space) for each in found]
            for k, found in self.crossings.items()
        }
        return Path(space, samples, crossings)

    def holds(self, position: np.ndarray) -> bool:
        """Whether a fixed point lies on this branch."""
        if ((position < self._box[0]) | (position > self._box[1])).any():
            return False
        if np.linalg.norm(self.positions[[0, -1]] - position, axis=1).min() < NEAR / 5:
            return True
        chords, offsets = np.diff(self.positions, axis=0), position - self.positions[:-1]
        lengths = np.linalg.norm(chords, axis=1) + 1e-100
        along = np.clip((offsets * chords).sum(axis=1) / lengths**2, 0, 1)
        gaps = offsets - along[:, None] * chords
        # Two branches may differ only in densities that are tiny on both.
        sizes = np.append(np.maximum(position[:-1], LEAST_UNIT), 1)
        for k in np.flatnonzero(np.linalg.norm(gaps, axis=1) < _SAG * lengths + _SAME):
            first, last = self.samples[k : k + 2]
            guess = self.space.on_cubic(first, last, (position - last.position) @ last.tangent)
            is_between = 0 < along[k] < 1 and (abs(guess - position) < _ON_A_CHORD * sizes).all()
            if is_between or (abs(gaps[k]) < _ON_A_CHORD * sizes).all():
                return True
            normal = chords[k] / lengths[k]
            twin = self.space.solved(position - gaps[k] + (gaps[k] @ normal) * normal, normal)
            same = np.minimum(_SAME, _ON_A_CHORD * sizes) + self.samples[k].uncertainty
            if twin is not None and (abs(twin - position) < same).all():
                return True
        return False


class _Listed(NamedTuple):
    """The distinct bifurcations, their points, and the positions of those where branches meet."""

    crossings: list[Crossing]
    points: np.ndarray
    junctions: np.ndarray


@dataclass
class Search:
    """Rounds of random starts, until one finds no new branch."""

    system: System
    axis: Axis
    digits: int
    starts_per_round: int = 300
    paths: list[Path] = field(default_factory=list)
    #: How many starts were made in all.
    starts: int = 0
    is_settled: bool = False
    has_every_branch: bool = False
    #: The fixed points at which the equations were singular.
    singular: list[np.ndarray] = field(default_factory=list)
    _paths_in: dict[Subspace, list[Path]] = field(default_factory=lambda: defaultdict(list))
    _hubs: list[Hub] = field(default_factory=list)
    _spaces: dict[tuple[int, ...], Subspace] = field(default_factory=dict)

    def subspace(self, x: np.ndarray) -> Subspace:
        """The smallest invariant subspace that holds a point, to within rough errors."""
        occupied = self.system.reachable(x > 0)
        same = np.isclose(x[:, None], x, _EQUAL, root_search.negligible(self.system))
        same &= occupied[:, None] == occupied
        return self._space(tuple(np.where(occupied, same.argmax(axis=1), -1).tolist()))

    def _space(self, labels: tuple[int, ...]) -> Subspace:
        if labels not in self._spaces:
            value = self.axis.low + _GENERIC * self.axis.width
            finer = tuple(invariant_labels(self.system, np.array(labels), [value]).tolist())
            if finer not in self._spaces:
                self._spaces[finer] = Subspace(self.system, self.axis, finer, self._hubs)
            self._spaces[labels] = self._spaces[finer]
        return self._spaces[labels]

    def run(self, witnesses: list[np.ndarray] | None) -> None:
        """`witnesses` has a point of every branch, if algebra gave them."""
        if witnesses is not None:
            points = counted("branches through the exact fixed points", witnesses)
            followed = [self.add(self.axis.position(point)) for point in points]
            self.has_every_branch = all(followed)
        rng = np.random.default_rng(0)
        for _ in range(_ROUNDS):
            known = len(self.paths)
            find = self._random_roots if self.system.random_starts else self._roots_of_own_starts
            for point in counted("the fixed points from a round of starts", find(rng)):
                self.add(self.axis.position(point))
            if len(self.paths) == known:
                self.is_settled = True
                break

    def _random_roots(self, rng: np.random.Generator) -> np.ndarray:
        axis, count = self.axis, root_search.affordable(self.system, self.starts_per_round)
        evenly = axis.low + axis.width * rng.random(count // 2)
        values = np.append(evenly, axis.value(rng.random(count - len(evenly))))
        # On an end the rule may lose a reaction, and have a family of fixed points there.
        on_an_end = min(_STARTS_ON_AN_END, count // 5)
        values[:on_an_end] = axis.low
        values[-on_an_end:] = axis.high
        guesses = root_search.starts(self.system, rng.permutation(values)[:, None], rng)
        self.starts += len(guesses)
        # Half of the starts may move the parameter too, which draws them to small closed loops.
        reach = guesses[:, [-1, -1]]
        reach[::2] = axis.value(np.array([NEAR, 1 - NEAR]))
        return root_search.roots(self.system, guesses, reach)

    def _roots_of_own_starts(self, rng: np.random.Generator) -> np.ndarray:
        """The first round reaches from one end of the range to the other."""
        count = root_search.affordable(self.system, self.starts_per_round)
        parts = np.linspace(0.03, 0.97, count)
        if self.starts:
            parts = (np.arange(count) + rng.uniform(0.2, 0.8, count)) / count
        guesses = root_search.starts(
            self.system, self.axis.low + self.axis.width * parts[:, None], rng
        )
        self.starts += len(guesses)
        return root_search.roots(self.system, guesses)

    def add(self, position: np.ndarray) -> bool:
        """Follow the branch through a fixed point, and those that split off; False if it cannot."""
        space = self.subspace(position[:-1])
        known = self._paths_in[space]
        if any(path.holds(position) for path in known) or self._is_a_multiple_root(position):
            return True
        linearized = space.linearized(position)
        is_on_end = not 1e-12 < position[-1] < 1 - 1e-12
        if np.linalg.svd(linearized.matrix[:, :-1], compute_uv=False)[-1] < _SINGULAR:
            if is_on_end or NEAR < position[-1] < 1 - NEAR:
                self.singular.append(position)
            return False
        if is_on_end:
            return False
        start = space.solved(position, linearized.tangent(position)[0])
        if start is None:
            return False
        samples = space.follow(space.sample(start, np.eye(len(start))[-1]))
        # Where the drift is very slow, rounding can hide that a point is on a known branch.
        quartiles = [samples[len(samples) * k // 4].position for k in (1, 2, 3)]
        if any(sum(map(path.holds, quartiles)) > 1 for path in known):
            return True
        path = Path(space, samples, self._crossings(space, samples))
        self._add_with_images(path)
        for found in path.crossings.values():
            for crossing in found or ():
                for seed in self._offshoots(crossing):
                    self.add(seed)
        return True

    @stage("the images of a branch under the symmetries")
    def _add_with_images(self, path: Path) -> None:
        """The branches that the symmetries make of one need not be followed."""
        sums, orbit = self.system.sums, [path]
        self._paths_in[path.space].append(path)
        self._require_few(orbit)
        middle = len(path.samples) * 2 // 5
        tried = {path.positions[middle].tobytes()}
        for each in orbit:  # it grows on the way
            labels, inside = np.array(each.space.labels), each.positions[middle]
            for swap in self.system.symmetries:
                moved, image = labels[list(swap)], inside[[*swap, -1]]
                if image.tobytes() in tried:
                    continue
                tried.add(image.tobytes())
                if not np.allclose(sums @ image[:-1], sums @ inside[:-1]):
                    continue
                space = self._space(tuple(np.where(moved < 0, -1, first_alike(moved)).tolist()))
                if not any(known.holds(image) for known in self._paths_in[space]):
                    orbit.append(each.image(swap, space))
                    self._paths_in[space].append(orbit[-1])
                    self._require_few(orbit)
        self.paths += orbit
        self._hubs += [
            Hub(self.axis.position(crossing.floats), each.space)
            for each in orbit
            for found in each.crossings.values()
            for crossing in found or ()
            if crossing.kind == "pitchfork" and crossing.multiplicity > 1
        ]
        vars(self).pop("_listed", None)

    def _require_few(self, new: list[Path]) -> None:
        """Each time that a branch is added. Early on, it estimates how many are still to come."""
        count = len(self.paths) + len(new)
        is_too_many = count > limits.BRANCHES
        if count == _CENSUS_AFTER and self.system.random_starts:
            spans = np.array([np.sort(path.positions[:, -1])[[0, -1]] for path in self.paths + new])
            places = np.linspace(0.02, 0.98, 25)[:, None]
            passing = ((spans[:, 0] <= places) & (places <= spans[:, 1])).sum(axis=1)
            crowded = self.axis.value(places[passing.argmax()])
            is_too_many = root_search.seem_more_than(self.system, crowded, limits.BRANCHES)
        if is_too_many:
            raise InputError(
                f"there are more than {limits.BRANCHES:,} branches, too many to follow; use fewer "
                "types, or a range in which they keep closer together"
            )

    def _is_a_multiple_root(self, position: np.ndarray) -> bool:
        """Whether it is only a rough copy of a point on an edge that is marginal at every value.

        Newton's method stops short of such a point, as in an epidemic exactly at its threshold.
        """
        edge = position.copy()
        edge[:-1][position[:-1] < _SHORT_OF_AN_EDGE] = 0
        return any(
            path.is_marginal and position[:-1][path.space.empty].any() and path.holds(edge)
            for path in self.paths
        )

    @stage("locating the bifurcations")
    def _crossings(
        self, space: Subspace, samples: list[Sample]
    ) -> dict[int, list[Crossing] | None]:
        """A sample that lies on a bifurcation has neither sign, so its neighbours are compared."""
        usual = min(sample.neutral for sample in samples)
        ordinary = [k for k, sample in enumerate(samples) if sample.neutral == usual]
        return {
            k: crossings(space, samples[j], samples[k], self.digits)
            for j, k in pairwise(ordinary)
            if samples[j].growing != samples[k].growing
        }

    def bifurcations(self) -> list[Crossing]:
        """Each point once, as it is on the most symmetric branch through it."""
        return self._listed.crossings

    def listed_as(self, crossing: Crossing) -> Crossing:
        """The entry of `bifurcations` for a crossing on any branch."""
        return self._listed.crossings[crossing.coincides(self._listed.points).argmax()]

    def junction(self, sample: Sample) -> Crossing | None:
        """The point near this sample at which branches meet, if there is one."""
        crossings, _, junctions = self._listed
        distances = np.linalg.norm(junctions - sample.position, axis=1)
        return crossings[distances.argmin()] if (distances < sample.reach).any() else None

    @cached_property
    def _listed(self) -> _Listed:
        every = [c for path in self.paths for found in path.crossings.values() for c in found or ()]
        every.sort(key=lambda each: (each.space.directions.shape[1], -each.multiplicity))
        distinct, points = [], np.empty((0, self.system.size + 1))
        for crossing in every:
            if not crossing.coincides(points).any():
                distinct.append(crossing)
                points = np.vstack([points, crossing.floats])
        junctions = np.column_stack([points[:, :-1], self.axis.place(points[:, -1])])
        junctions[[not len(each.kernel) for each in distinct]] = np.inf
        return _Listed(distinct, points, junctions)

    def families(self) -> list[float]:
        """The places at which some fixed points are not isolated, rising.

        Beside a bifurcation the equations are all but singular without that.
        """
        meetings = [self.axis.position(c.floats) for c in self.bifurcations()]
        return sorted(
            float(np.round(position[-1], 12))
            for position in self.singular
            if all(np.linalg.norm(position - meeting) > _BESIDE for meeting in meetings)
        )

    def _offshoots(self, crossing: Crossing) -> Iterator[np.ndarray]:
        position = self.axis.position(crossing.floats)
        for direction in crossing.kernel:
            normal = np.append(direction, 0)
            enters_simplex = abs(direction[crossing.space.empty]).max(initial=0) > 1e-18
            for size, sign in product(_PUSHES_INWARD if enters_simplex else _PUSHES, (1, -1)):
                guess = position + sign * size * normal
                guess[abs(guess) < 1e-18] = 0
                if guess.min() >= 0:
                    space = self.subspace(guess[:-1])
                    if (seed := space.solved(guess, normal)) is not None:
                        yield seed
