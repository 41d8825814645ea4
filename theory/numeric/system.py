"""What the solvers know of a system of rate equations, dx/dt = f(x, θ).

A rule's well-mixed equations are one system, and each closure on a network is another. The unknowns
x are not negative, and at most about 1. The last axis of `x` runs over the unknowns, and that of
`theta` over the parameters. The other axes run over points, and broadcast.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import fmpq
from numpy.typing import ArrayLike

from mc.support.caveats import Caveat
from mc.support.inputs import InputError
from theory.numeric.independent import Independent
from theory.symbolic.algebra.polynomials import rational

#: f′(x) = Im f(x + ih)/h has no rounding error, so h can be tiny (Squire and Trapp's complex step).
IMAGINARY_STEP = 1e-30
_MOST_FOR_RANDOM_STARTS = 40  # unknowns


class Evaluation(NamedTuple):
    """The drift at some points, with what Newton's method needs."""

    drift: np.ndarray
    #: The derivatives by the unknowns, and then by the parameters.
    derivatives: np.ndarray
    #: The size of the terms that cancel in the drift. Its rounding errors are relative to this.
    flux: np.ndarray


class Precise(NamedTuple):
    """Values at one point, and for each its derivatives by the unknowns and the parameters."""

    values: list[fmpq]
    derivatives: list[list[fmpq]]


class Polynomial(NamedTuple):
    """A polynomial drift term by term, which lets a trajectory be solved in logarithms."""

    #: (k, factors) → c stands for the term c × (the product of the factors) of dx_k/dt. The two
    #: positions after the unknowns stand for the sums over the `sides`.
    terms: dict[tuple[int, tuple[int, ...]], Fraction]
    sides: tuple[list[int], list[int]]
    #: What all the unknowns add up to.
    total: float
    #: The largest rate.
    rate_scale: float
    #: The symmetry near which a tiny asymmetry is to keep its digits, if there is one.
    mirror: np.ndarray | None


class System(ABC):
    """A subclass gives `size`, `parameter_names` and `drift`. The rest has defaults."""

    size: int
    parameter_names: tuple[str, ...] = ()
    #: Whether `precise` is implemented. If not, the solvers work in doubles throughout.
    has_digits = False
    #: Whether `precise` has no rounding at all.
    is_exact = False
    #: For the heading of a result, and what the result must say about its own range.
    title = ""
    caveats: tuple[Caveat, ...] = ()

    @abstractmethod
    def drift(self, x: np.ndarray, theta: ArrayLike = ()) -> np.ndarray:
        """f(x, θ). It must take complex arguments too, from which derivatives are taken."""

    def jacobian(self, x: np.ndarray, theta: ArrayLike = ()) -> np.ndarray:
        """∂f/∂x, in all the unknowns. `independent` takes the conservation laws out of it."""
        at = np.asarray(theta)[..., None, :]
        return derivatives_of(lambda moved: self.drift(moved, at), x, np.iscomplexobj(at))

    def parameter_jacobian(self, x: np.ndarray, theta: ArrayLike) -> np.ndarray:
        """∂f/∂θ."""
        theta = np.asarray(theta)
        at = np.broadcast_to(x[..., None, :], (*x.shape[:-1], theta.shape[-1], self.size))
        return derivatives_of(lambda moved: self.drift(at, moved), theta, np.iscomplexobj(x))

    def evaluate(self, x: np.ndarray, theta: np.ndarray) -> Evaluation:
        """All three at once, for rows of x and θ."""
        derivatives = self.jacobian(x, theta)
        if self.parameter_names:
            derivatives = np.concatenate([derivatives, self.parameter_jacobian(x, theta)], axis=-1)
        drift, sizes = self.drift(x, theta), abs(np.concatenate([x, theta], axis=-1))
        flux = (abs(derivatives) @ sizes[..., None])[..., 0] + abs(drift)
        # A whole row of derivatives may cancel, so each unknown turns over at the mean rate too.
        mean_rate = flux.sum(axis=-1, keepdims=True) / (abs(x).sum(axis=-1, keepdims=True) + 1e-300)
        return Evaluation(drift, derivatives, flux + mean_rate * abs(x))

    def residuals(self, points: np.ndarray) -> Evaluation:
        """The same for the equations of a fixed point: the drift, and then each sum less its level.

        A row of `points` lists the unknowns, and then the parameters.
        """
        size, sums = self.size, self.sums
        x, theta = points[:, :size], points[:, size:]
        drift, by_anything, flux = self.evaluate(x, theta)
        levels = self.levels(theta)
        derivatives = np.empty((len(points), size + len(sums), points.shape[1]), points.dtype)
        derivatives[:, :size] = by_anything
        derivatives[:, size:, :size] = sums
        if self.parameter_names:
            shape = (*theta.shape, len(sums))  # constant levels may come as a single row
            derivatives[:, size:, size:] = -derivatives_of(
                lambda moved: np.broadcast_to(self.levels(moved), shape), theta
            )
        return Evaluation(
            np.hstack([drift, x @ sums.T - levels]),
            derivatives,
            np.hstack([flux, abs(x) @ abs(sums.T) + abs(levels)]),
        )

    def noise(self, x: np.ndarray, theta: ArrayLike = ()) -> np.ndarray:
        """The matrix D: among N agents, the unknowns gain covariance at the rate D/N."""
        raise InputError("these equations describe no fluctuations; simulate instead")

    def precise(self, x: Sequence[fmpq], theta: Sequence[fmpq], digits: int) -> Precise:
        """The drift with its derivatives, to so many digits or more."""
        raise NotImplementedError

    def precise_levels(self, theta: Sequence[fmpq], digits: int) -> Precise:
        """The same for the `levels`, with their derivatives by the parameters alone."""
        raise NotImplementedError

    def precise_drift(self, x: Sequence[fmpq], theta: Sequence[fmpq], digits: int) -> list[fmpq]:
        """The drift alone."""
        return self.precise(x, theta, digits).values

    @cached_property
    def polynomial(self) -> Polynomial | None:
        """The drift's terms, if it is a polynomial and has no free parameter."""
        return None

    def require_valid(self, theta: ArrayLike) -> None:  # noqa: B027
        """Raise `InputError` if the equations have no meaning at these values."""

    def densities(self, x: np.ndarray, theta: ArrayLike = ()) -> np.ndarray:
        """What results list for these unknowns."""
        return x

    # Conservation laws and symmetries

    @cached_property
    def sums(self) -> np.ndarray:
        """Rows of weights: the independent sums of unknowns that are held at `levels`."""
        return np.zeros((0, self.size), int)

    def levels(self, theta: ArrayLike = ()) -> np.ndarray:
        """The value of each of the `sums`."""
        return np.zeros((*np.shape(theta)[:-1], 0))

    @cached_property
    def conserved(self) -> np.ndarray:
        """The `sums`, and then any conservation laws whose values are left to the start."""
        return self.sums

    @cached_property
    def blocks(self) -> np.ndarray:
        """The first `sums`, as far as each is the plain total of unknowns that no other has."""
        is_total = np.isin(self.sums, (0, 1)) & (self.sums.cumsum(axis=0) <= 1)
        return self.sums[np.logical_and.accumulate(is_total.all(axis=1))].astype(int)

    @cached_property
    def symmetries(self) -> tuple[tuple[int, ...], ...]:
        """Swaps of unknowns that leave the equations as they are."""
        return ()

    def reachable(self, occupied: np.ndarray) -> np.ndarray:
        """The mask of unknowns that can come to be positive if these are; also for rows."""
        return np.ones_like(occupied, bool)

    def independent(self, near: np.ndarray | None = None) -> Independent:
        """Independent unknowns, in which the Jacobian and the noise have no trivial zeros."""
        return Independent(self.conserved, near)

    def scaled_to_totals(self, x: np.ndarray, theta: ArrayLike = ()) -> np.ndarray:
        """Rows of unknowns, with each of the `blocks` scaled to its total."""
        blocks, totals = self.blocks, self.levels(theta)[..., : len(self.blocks)]
        x = np.where((x @ blocks.T == 0) @ blocks, 1, x)  # an empty block is filled evenly
        return x * np.where(blocks.any(axis=0), (totals / (x @ blocks.T)) @ blocks, 1)

    # The search for fixed points

    def starts(self, theta: ArrayLike = ()) -> np.ndarray:
        """Rows of unknowns, for one θ, whose trajectories should lead to the stable states."""
        return self.scaled_to_totals(np.full((1, self.size), 0.5), theta)

    @cached_property
    def random_starts(self) -> bool:
        """Whether Newton's method is also tried from random points."""
        return self.size <= _MOST_FOR_RANDOM_STARTS

    @cached_property
    def cost(self) -> float:
        """About how many operations one evaluation and one linear solve take."""
        return self.size**3

    def at(self, **values: float) -> "System":
        """The same system with some of its parameters fixed."""
        if unknown := values.keys() - set(self.parameter_names):
            raise InputError(f"the equations have no free parameter {min(unknown)}")
        return _PartlyFixed(self, [n for n in self.parameter_names if n not in values], values)

    def in_order(self, names: Sequence[str]) -> "System":
        """The same system with θ in this order."""
        return self if tuple(names) == self.parameter_names else _PartlyFixed(self, names, {})


def derivatives_of(
    function: Callable[[np.ndarray], np.ndarray], at: np.ndarray, is_complex: bool = False
) -> np.ndarray:
    """The Jacobian of a function of rows, by one complex step in each coordinate.

    Where the function's values are complex already, as inside a higher derivative, it is a central
    difference of the fourth order.

    >>> derivatives_of(lambda x: x**2, np.array([1.0, 3.0]))
    array([[2., 0.],
           [0., 6.]])
    """
    centre, steps = at[..., None, :], np.eye(at.shape[-1])
    if not (is_complex or np.iscomplexobj(at)):
        return (function(centre + 1j * IMAGINARY_STEP * steps).imag / IMAGINARY_STEP).mT
    lengths = 1e-3 * np.maximum(abs(centre.mT), 1e-6)
    near, far = (
        function(centre + k * lengths * steps) - function(centre - k * lengths * steps)
        for k in (1, 2)
    )
    return ((8 * near - far) / (12 * lengths)).mT


class _PartlyFixed(System):
    """A system with numbers for some of its parameters."""

    def __init__(self, whole: System, free: Sequence[str], values: dict[str, float]) -> None:
        names = whole.parameter_names
        self._whole, self.size = whole, whole.size
        self._free = np.array([names.index(name) for name in free], np.intp)
        self._columns = np.append(range(self.size), self.size + self._free)
        self._values = np.array([values.get(name, 0) for name in names], float)
        self.parameter_names = tuple(free)
        self.has_digits, self.is_exact = whole.has_digits, whole.is_exact
        self.title, self.caveats = whole.title, whole.caveats
        self.sums, self.symmetries = whole.sums, whole.symmetries
        self.random_starts, self.cost = whole.random_starts, whole.cost

    def _filled(self, theta: ArrayLike) -> np.ndarray:
        theta = np.asarray(theta)
        filled = np.empty((*theta.shape[:-1], len(self._values)), np.result_type(theta, float))
        filled[:] = self._values
        filled[..., self._free] = theta
        return filled

    def _filled_precisely(self, theta: Sequence[fmpq]) -> list[fmpq]:
        given = dict(zip(self._free, theta, strict=True))
        return [given.get(k, value) for k, value in enumerate(self._exact_values)]

    @cached_property
    def _exact_values(self) -> list[fmpq]:
        return [rational(repr(value)) for value in self._values.tolist()]

    def drift(self, x: np.ndarray, theta: ArrayLike = ()) -> np.ndarray:
        return self._whole.drift(x, self._filled(theta))

    def jacobian(self, x: np.ndarray, theta: ArrayLike = ()) -> np.ndarray:
        return self._whole.jacobian(x, self._filled(theta))

    def evaluate(self, x: np.ndarray, theta: np.ndarray) -> Evaluation:
        drift, derivatives, flux = self._whole.evaluate(x, self._filled(theta))
        return Evaluation(drift, derivatives[..., self._columns], flux)

    def residuals(self, points: np.ndarray) -> Evaluation:
        filled = np.concatenate([points[:, : self.size], self._filled(points[:, self.size :])], 1)
        residual, derivatives, flux = self._whole.residuals(filled)
        return Evaluation(residual, derivatives.take(self._columns, axis=-1), flux)

    def noise(self, x: np.ndarray, theta: ArrayLike = ()) -> np.ndarray:
        return self._whole.noise(x, self._filled(theta))

    def precise(self, x: Sequence[fmpq], theta: Sequence[fmpq], digits: int) -> Precise:
        values, derivatives = self._whole.precise(x, self._filled_precisely(theta), digits)
        return Precise(values, [[row[k] for k in self._columns] for row in derivatives])

    def precise_levels(self, theta: Sequence[fmpq], digits: int) -> Precise:
        values, derivatives = self._whole.precise_levels(self._filled_precisely(theta), digits)
        return Precise(values, [[row[k] for k in self._free] for row in derivatives])

    def precise_drift(self, x: Sequence[fmpq], theta: Sequence[fmpq], digits: int) -> list[fmpq]:
        return self._whole.precise_drift(x, self._filled_precisely(theta), digits)

    def densities(self, x: np.ndarray, theta: ArrayLike = ()) -> np.ndarray:
        return self._whole.densities(x, self._filled(theta))

    def levels(self, theta: ArrayLike = ()) -> np.ndarray:
        return self._whole.levels(self._filled(theta))

    @cached_property
    def conserved(self) -> np.ndarray:
        return self._whole.conserved

    def reachable(self, occupied: np.ndarray) -> np.ndarray:
        return self._whole.reachable(occupied)

    def starts(self, theta: ArrayLike = ()) -> np.ndarray:
        return self._whole.starts(self._filled(theta))
