"""The Hamiltonian and its derivatives as numbers, for many points of a path at once.

A row of `x` holds all the densities. Momenta, velocities and derivatives are in the independent
ones: the momentum of a dropped density is 0.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy import sparse
from scipy.special import exprel

from mc.support.inputs import SolverError
from theory.model.law import Law
from theory.numeric.field import Field
from theory.numeric.gateway import TermTable
from theory.numeric.independent import Independent
from theory.symbolic import escape
from theory.symbolic.algebra.conservation import conservation_laws
from theory.symbolic.algebra.monomials import monomials
from theory.symbolic.notation import density_symbols

_LONGEST_MOMENTUM_STEP = 2.0  # in θ·ν, since Newton's method overshoots an exponential
_MOMENTUM_TOLERANCE = 1e-7  # the last step in θ·ν; the error after it is its square


class Derivatives(NamedTuple):
    """H's derivatives at each point. In `theta_x` the rows belong to θ and the columns to x."""

    x: np.ndarray
    theta_theta: np.ndarray
    theta_x: np.ndarray
    x_x: np.ndarray


class _Polynomials:
    """Formulas in the densities. Each has a key: its jump, then the densities of its derivative."""

    def __init__(self, law: Law, formulas: dict[tuple[int, ...], sp.Expr], order: int) -> None:
        place = {x: k for k, x in enumerate(density_symbols(law))}
        terms = {
            (row, factors): coefficient
            for row, formula in enumerate(formulas.values())
            for factors, coefficient in monomials(formula, place).items()
        }
        self.table = TermTable(terms, len(formulas), len(place))
        self.jump, *self.densities = np.array(list(formulas), np.intp).reshape(-1, order + 1).T

    def at_values(self, values: dict[sp.Symbol, float]) -> Callable[[np.ndarray], np.ndarray]:
        """A function from rows of densities to a row for each formula."""
        numbers = np.array([float(c.xreplace(values)) for c in self.table.coefficients])
        return lambda x: self.table.values(x.T, numbers[:, None])


@lru_cache(maxsize=16)
def _with_derivatives(law: Law, rates: tuple[sp.Expr, ...], orders: int) -> list[_Polynomials]:
    formulas: dict[tuple[int, ...], sp.Expr] = {(j,): rate for j, rate in enumerate(rates)}
    tables = [_Polynomials(law, formulas, 0)]
    for order in range(1, orders + 1):
        formulas = escape.derivatives(law, formulas)
        tables.append(_Polynomials(law, formulas, order))
    return tables


class Hamiltonian:
    """H among the densities that the reactions can reach from a fixed point."""

    def __init__(self, field: Field, fixed_point: np.ndarray) -> None:
        field.rule.require_no_neighbourhoods("the theory of escapes")
        self.field = field
        law = field.rule.law
        rates = escape.jump_rates(law)
        values = dict(zip(law.parameters, field.parameters, strict=True))
        _, self._first, self._second = tables = _with_derivatives(law, tuple(rates.values()), 2)
        self._w, self._w_x, self._w_xx = (table.at_values(values) for table in tables)
        corrections = tuple(escape.rate_corrections(law).values())
        self._u = _with_derivatives(law, corrections, 0)[0].at_values(values)

        jumps = np.zeros((len(rates), field.size))
        for row, jump in zip(jumps, rates, strict=True):
            for position, step in jump:
                row[position] = step
        #: The densities that are not 0. The others stay 0, or this would be no fixed point.
        self.occupied = fixed_point > 0
        can_happen = self._w(self.occupied[None] * 1.0)[:, 0] > 0
        jumps[~can_happen] = 0
        #: The weights of every sum that the possible jumps conserve, as rows.
        self.conserved = conservation_laws(map(dict, compress(rates, can_happen)), field.size)
        independent = Independent(self.conserved, near=fixed_point)
        self.kept = independent.kept
        self.lift = independent.lift.round(13)
        self.size = len(self.kept)
        self.jumps = jumps[:, self.kept]

    def rates(self, x: np.ndarray) -> np.ndarray:
        """w, by point and jump."""
        return self._w(x).T

    def value(self, x: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """H at each point."""
        return (self.rates(x) * np.expm1(theta @ self.jumps.T)).sum(axis=1)

    def correction(self, x: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """Σ u (exp(θ·ν) − 1): H's term of the order 1/N."""
        return (self._u(x).T * np.expm1(theta @ self.jumps.T)).sum(axis=1)

    def velocity_correction(self, x: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """What the momenta add to the derivative of that term by θ."""
        return (self._u(x).T * np.expm1(theta @ self.jumps.T)) @ self.jumps

    def derivatives(self, x: np.ndarray, theta: np.ndarray) -> Derivatives:
        """The derivatives that Newton's method and the Riccati equation need."""
        exponents = self.jumps @ theta.T
        growth, tilt = np.expm1(exponents), np.exp(exponents)
        slopes = self._w_x(x)
        x_x = (self._sums[2] @ (self._w_xx(x) * growth[self._second.jump])).T
        return Derivatives(
            x=self._gradient(slopes, growth),
            theta_theta=self._second_moment((self._w(x) * tilt).T),
            theta_x=self._slope_of_first_moment(slopes, tilt),
            x_x=self.lift.T @ x_x.reshape(len(x), self.field.size, -1) @ self.lift,
        )

    def linearized(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Jacobian J and the noise matrix D of the rate equations at one point."""
        at_rest = self.derivatives(x[None], np.zeros((1, self.size)))
        return at_rest.theta_x[0], at_rest.theta_theta[0]

    def momentum_matrix(self, x: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """K in dθ/dt = −K θ. It tends to the transposed Jacobian as θ → 0."""
        return self._slope_of_first_moment(self._w_x(x), exprel(self.jumps @ theta.T)).mT

    def momentum(
        self, x: np.ndarray, velocity: np.ndarray, guess: np.ndarray, steps: np.ndarray, most: float
    ) -> np.ndarray:
        """The θ at which ∂H/∂θ is this velocity. H is convex in θ, so there is just one.

        It maximizes θ·velocity − H, so any θ gives a lower bound on the action over these `steps`
        of time. The search is given up once that bound passes `most`.
        """
        rates, theta = self.rates(x), guess.copy()
        missing = velocity - rates @ self.jumps
        pending, bounds = np.arange(len(x)), np.zeros(len(x))
        for _ in range(200):
            w, exponents = rates[pending], theta[pending] @ self.jumps.T
            growth = w * np.expm1(exponents)
            lagrangian = (theta[pending] * velocity[pending]).sum(axis=1) - growth.sum(axis=1)
            bounds[pending] = np.maximum(bounds[pending], lagrangian)
            if steps @ bounds > most:
                break
            residual = missing[pending] - growth @ self.jumps
            step = solve_scaled(self._second_moment(w * np.exp(exponents)), residual[..., None])
            length = abs(step[..., 0] @ self.jumps.T).max(axis=1)
            damping = _LONGEST_MOMENTUM_STEP / np.maximum(length, _LONGEST_MOMENTUM_STEP)
            theta[pending] += step[..., 0] * damping[:, None]
            pending = pending[~(length < _MOMENTUM_TOLERANCE)]
            if not len(pending):
                return theta
        raise SolverError("no momentum gives the path its velocity")

    def equations(self, x: np.ndarray, theta: np.ndarray) -> tuple[np.ndarray, ...]:
        """H, dx/dt and dθ/dt at each point."""
        exponents = theta @ self.jumps.T
        velocity = (self.rates(x) * np.exp(exponents)) @ self.jumps
        return self.value(x, theta), velocity, -self._gradient(self._w_x(x), np.expm1(exponents.T))

    def _gradient(self, slopes: np.ndarray, growth: np.ndarray) -> np.ndarray:
        """∂H/∂x at each point."""
        return (self._sums[0] @ (slopes * growth[self._first.jump])).T @ self.lift

    def _second_moment(self, rates: np.ndarray) -> np.ndarray:
        """Σ rate × ν ⊗ ν at each point."""
        return (self._jump_squares @ rates.T).T.reshape(len(rates), self.size, self.size)

    def _slope_of_first_moment(self, slopes: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """Σ factor × ν ⊗ ∂w/∂x at each point."""
        cells = self._sums[1] @ (slopes * factors[self._first.jump])
        return cells.T.reshape(-1, self.size, self.field.size) @ self.lift

    @cached_property
    def _jump_squares(self) -> sparse.csr_array:
        jumps = sparse.csr_array(self.jumps.T)
        return sparse.csr_array(sparse.vstack([jumps * row for row in self.jumps.T]))

    @cached_property
    def _sums(self) -> tuple[sparse.csr_array, ...]:
        """The matrices that add the rates' derivatives into the cells of H_x, H_θx and H_xx."""
        size = self.field.size
        (column,), (first, second) = self._first.densities, self._second.densities
        into_x = sparse.eye_array(size, format="csr")[:, column]
        into_theta_x = sparse.vstack([into_x * row[self._first.jump] for row in self.jumps.T])
        into_x_x = sparse.eye_array(size**2, format="csr")[:, first * size + second]
        return tuple(map(sparse.csr_array, (into_x, into_theta_x, into_x_x)))


def solve_scaled(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve positive definite systems whose rows differ in size as much as the densities do."""
    scale = np.diagonal(matrices, axis1=-2, axis2=-1)[..., None] ** -0.5
    scaled = matrices * scale
    scaled *= scale.mT
    try:
        return np.linalg.solve(scaled, right * scale) * scale
    except np.linalg.LinAlgError:
        raise SolverError("the noise vanishes in some direction along the path") from None
