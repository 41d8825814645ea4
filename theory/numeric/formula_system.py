"""Systems whose equations are sympy formulas."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import sympy as sp
from flint import fmpq
from numpy.typing import ArrayLike

from theory.numeric.formulas import Formulas, Terms, TermsByRow, terms_of
from theory.numeric.system import Evaluation, Precise, System


class SymbolicSystem(System):
    """A subclass derives the formulas when they are first needed. They serve at any precision."""

    has_digits = True

    def __init__(self, unknowns: Sequence[sp.Symbol], parameters: Sequence[sp.Symbol]) -> None:
        self.unknowns, self.symbols = tuple(unknowns), tuple(parameters)
        self.size, self.parameter_names = len(unknowns), tuple(each.name for each in parameters)

    @abstractmethod
    def drift_terms(self) -> TermsByRow:
        """The drift, multiplied out."""

    @abstractmethod
    def level_formulas(self) -> Sequence[sp.Expr]:
        """The `levels`."""

    def noise_formulas(self) -> sp.MatrixBase | None:
        """The noise matrix, if the system has one."""
        return None

    def drift(self, x: np.ndarray, theta: ArrayLike = ()) -> np.ndarray:
        points, shape = as_columns(x, theta)
        return self._equations.values(points)[: self.size].T.reshape(*shape, self.size)

    def jacobian(self, x: np.ndarray, theta: ArrayLike = ()) -> np.ndarray:
        points, shape = as_columns(x, theta)
        rows = self._equations.jacobian(points)[: self.size]
        return rows.transpose(2, 0, 1).reshape(*shape, self.size, self.size)

    def parameter_jacobian(self, x: np.ndarray, theta: ArrayLike) -> np.ndarray:
        return self.evaluate(x, np.asarray(theta)).derivatives[..., self.size :]

    def evaluate(self, x: np.ndarray, theta: np.ndarray) -> Evaluation:
        points, shape = as_columns(x, theta)
        drift, derivatives, flux = (part[: self.size] for part in self._equations.evaluate(points))
        return Evaluation(
            drift.T.reshape(*shape, self.size),
            derivatives.transpose(2, 0, 1).reshape(*shape, self.size, len(points)),
            flux.T.reshape(*shape, self.size),
        )

    def residuals(self, points: np.ndarray) -> Evaluation:
        residual, derivatives, flux = self._equations.evaluate(points.T)
        return Evaluation(residual.T, derivatives.transpose(2, 0, 1), flux.T)

    def noise(self, x: np.ndarray, theta: ArrayLike = ()) -> np.ndarray:
        if self._noise is None:
            return super().noise(x, theta)
        points, shape = as_columns(x, theta)
        upper = self._noise.values(points).T.reshape(*shape, self.size, self.size)
        return upper + (upper * self._off_diagonal).mT

    def levels(self, theta: ArrayLike = ()) -> np.ndarray:
        values, shape = as_columns(np.empty(0), theta)
        found = self._levels.values(values).T
        return np.broadcast_to(found, (values.shape[1], len(self.sums))).reshape(
            *shape, len(self.sums)
        )

    def precise(self, x: Sequence[fmpq], theta: Sequence[fmpq], digits: int) -> Precise:
        values, derivatives = self._equations.precise([*x, *theta], digits)
        return Precise(values[: self.size], derivatives[: self.size])

    def precise_levels(self, theta: Sequence[fmpq], digits: int) -> Precise:
        levels, *changes = self._levels.precise(theta, digits, True)
        return Precise(levels, [[change[k] for change in changes] for k in range(len(levels))])

    def precise_drift(self, x: Sequence[fmpq], theta: Sequence[fmpq], digits: int) -> list[fmpq]:
        return self._equations.precise_values([*x, *theta], digits)[: self.size]

    @cached_property
    def is_exact(self) -> bool:  # type: ignore[override]
        return self._equations.coefficients.is_rational

    @cached_property
    def cost(self) -> float:
        return 5 * self._equations.table.factors.size + self.size**3

    @cached_property
    def _equations(self) -> Terms:
        """The drift, and then each sum less its level."""
        terms = dict(self.drift_terms())
        for row, (weights, level) in enumerate(
            zip(self.sums.tolist(), self.level_formulas(), strict=True), self.size
        ):
            terms |= {(row, (k,)): sp.Rational(w) for k, w in enumerate(weights) if w}
            terms[row, ()] = -sp.S(level)
        return Terms(terms, self.size + len(self.sums), self.unknowns, self.symbols)

    @cached_property
    def _levels(self) -> Formulas:
        return Formulas(self.symbols, [sp.S(level) for level in self.level_formulas()])

    @cached_property
    def _off_diagonal(self) -> np.ndarray:
        return 1 - np.eye(self.size)

    @cached_property
    def _noise(self) -> Terms | None:
        """The upper half of the noise matrix, row by row."""
        if (matrix := self.noise_formulas()) is None:
            return None
        cells = {j * self.size + k: entry for (j, k), entry in matrix.todok().items() if j <= k}
        return Terms(terms_of(cells, self.unknowns), self.size**2, self.unknowns, self.symbols)


class FormulaSystem(SymbolicSystem):
    """The system dx/dt = `drift`, for any smooth formulas in the unknowns and the parameters.

    `sums` has the weights of each conservation law, and `levels` its value.

    >>> x, a = sp.symbols("x a")
    >>> FormulaSystem([x], [a], [x * sp.exp(-a * x)]).jacobian(np.array([0.0]), [2.0])
    array([[1.]])
    """

    def __init__(
        self,
        unknowns: Sequence[sp.Symbol],
        parameters: Sequence[sp.Symbol],
        drift: Sequence[sp.Expr],
        *,
        sums: ArrayLike = (),
        levels: Sequence[sp.Expr | int] = (),
        symmetries: Sequence[Sequence[int]] = (),
        noise: sp.MatrixBase | None = None,
    ) -> None:
        super().__init__(unknowns, parameters)
        self.sums = np.array(sums).reshape(-1, self.size)
        self.symmetries = tuple(map(tuple, symmetries))
        self.formulas = tuple(map(sp.S, drift))
        self._level_formulas, self._noise_formulas = levels, noise

    def drift_terms(self) -> TermsByRow:
        return terms_of(dict(enumerate(self.formulas)), self.unknowns)

    def level_formulas(self) -> Sequence[sp.Expr]:
        return self._level_formulas

    def noise_formulas(self) -> sp.MatrixBase | None:
        return self._noise_formulas


def as_columns(x: np.ndarray, theta: ArrayLike) -> tuple[np.ndarray, tuple[int, ...]]:
    """A column of x and θ for each point, and the shape in which the points came."""
    theta = np.asarray(theta)
    shape = x.shape[:-1]
    if shape != theta.shape[:-1]:
        shape = np.broadcast_shapes(shape, theta.shape[:-1])
    size = x.shape[-1]
    points = np.empty((*shape, size + theta.shape[-1]), np.result_type(x, theta, float))
    points[..., :size], points[..., size:] = x, theta
    return points.reshape(math.prod(shape), points.shape[-1]).T, shape
