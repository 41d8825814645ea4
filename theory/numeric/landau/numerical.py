"""Critical and tricritical points of any `System`, for equations that have no closed form."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np
import sympy as sp
from scipy.linalg import null_space
from scipy.optimize import brentq

from mc.support.inputs import SolverError
from mc.support.progress import counted
from theory.model.law import parameter
from theory.numeric.closures.system import ClosureSystem
from theory.numeric.field import Field
from theory.numeric.flow.solution import solve
from theory.numeric.landau.problem import TOPIC, CriticalPoint, Problem
from theory.numeric.system import System
from theory.symbolic.ladder import MissingProperty

#: The digits that are right in a critical value, in a tricritical one, and in b and c.
CRITICAL_DIGITS, TRICRITICAL_DIGITS, COEFFICIENT_DIGITS = 10, 6, 4
#: The range in which a parameter is searched, as far as the rule allows it.
LEAST, LARGEST = 1e-3, 100
_GRID = np.sort([*np.geomspace(LEAST, LARGEST, 35), 0.999])
_COARSE_GRID = _GRID[::2]
#: Unknowns. A search for a tricritical point solves their equations some thousand times.
MOST_FOR_TRICRITICAL = 300
_SETTLING_TIME = 1e3
_NEWTON_STEPS = 25
_NO_GROWTH = 1e-8
_RADII = 0.1 / 3 ** np.arange(5)  # of the range of m in which g(m) is fitted
_NODES = np.cos(np.pi * (np.arange(7) + 0.5) / 14)[::-1]  # Chebyshev's, those above 0


class NumericalLandau:
    """`free` are the parameters of the system. The others are taken at their defaults."""

    def __init__(self, problem: Problem, free: list[sp.Symbol]) -> None:
        self.problem, self.free = problem, free
        names = [symbol.name for symbol in free if symbol != problem.degree]
        rule = problem.rule.with_values(
            {n: parameter(n) for n in names if n not in problem.rule.unset}
        )
        self.system: System
        if problem.graph is None:
            self.system, self.image = Field(rule, names), np.array(problem.mirror)
        else:
            self.system = system = ClosureSystem(rule, problem.graph)
            self.image = system.layout.image(system.layout.with_zealots(problem.mirror))
            if tuple(self.image) not in system.symmetries:
                raise MissingProperty(TOPIC, "on a graph its two sides differ in who changes")
        identity = np.eye(self.system.size)
        self.weights = self.system.densities(identity) @ problem.weights
        #: The columns span the changes that favour one side.
        self.odd = null_space(np.vstack([self.system.sums, identity + identity[self.image]]))
        self._kept = self.system.independent().kept
        self._last: np.ndarray | None = None

    def _theta(self, values: dict[sp.Symbol, float]) -> np.ndarray:
        by_name = {symbol.name: value for symbol, value in values.items()}
        return np.array([by_name[name] for name in self.system.parameter_names], float)

    def growth_rate(self, values: dict[sp.Symbol, float]) -> float:
        """That of a small bias at the symmetric state."""
        theta = self._theta(values)
        return self._slow_mode(self.symmetric_state(theta), theta)[0]

    def symmetric_state(self, theta: np.ndarray) -> np.ndarray:
        """From the last one if that is near, and else from where an even start flows."""
        force = self.odd @ (self.weights @ self.odd)
        y = None if self._last is None else self._held(self._last, 0, force, theta)[0]
        if y is None or y.min() < -1e-12:
            system = self.system.at(**dict(zip(self.system.parameter_names, theta, strict=True)))
            even = (
                system.starts()[0]
                if self.problem.graph
                else system.scaled_to_totals(np.ones(system.size))
            )
            flowed = solve(system, even, [_SETTLING_TIME]).x[-1]
            if (y := self._held(flowed, 0, force, theta)[0]) is None:
                raise SolverError("an even start flows to no isolated symmetric state; add noise")
        self._last = (y + y[self.image]) / 2
        return self._last

    def _slow_mode(self, y: np.ndarray, theta: np.ndarray) -> tuple[float, np.ndarray]:
        rates, modes = np.linalg.eig(self.odd.T @ self.system.jacobian(y, theta) @ self.odd)
        first = rates.real.argmax()
        return float(rates[first].real), self.odd @ modes[:, first].real

    def _held(
        self, y: np.ndarray, m: float, force: np.ndarray, theta: np.ndarray
    ) -> tuple[np.ndarray | None, float]:
        """The state with this m at which the drift is g times `force`, and that g."""
        system, kept, g = self.system, self._kept, 0.0
        forms, levels = np.vstack([system.sums, self.weights]), np.append(system.levels(theta), m)
        column = np.append(-force[kept], np.zeros(len(forms)))
        with suppress(np.linalg.LinAlgError):
            for _ in range(_NEWTON_STEPS):
                matrix = np.c_[np.vstack([system.jacobian(y, theta)[kept], forms]), column]
                misses = np.append((system.drift(y, theta) - g * force)[kept], forms @ y - levels)
                step = np.linalg.solve(matrix, misses)
                y, g = y - step[:-1], g - step[-1]
                if not abs(step).max() < 1:
                    break
                if abs(step).max() < 1e-11:
                    return y, g
        return None, np.nan

    def coefficients(self, values: dict[sp.Symbol, float]) -> tuple[float, ...]:
        """a, b and c, from the drift along the slow mode, fitted in ever smaller ranges of m."""
        theta = self._theta(values)
        symmetric = self.symmetric_state(theta)
        a, mode = self._slow_mode(symmetric, theta)
        mode = mode / (self.weights @ mode)
        before = np.full(3, np.nan)
        for radius in _RADII:
            m = radius * _NODES
            g = [self._held(symmetric + each * mode, each, mode, theta)[1] for each in m]
            fitted = np.linalg.solve(np.vander(_NODES**2, increasing=True), g / m)
            found = fitted[:3] / radius ** np.array([0, 2, 4])
            scale = abs(found[1:]).max()
            if (abs(found - before)[1:] < 10.0**-COEFFICIENT_DIGITS * scale).all():
                return a, *before[1:].tolist()
            before = found
        raise SolverError("the expansion in m did not settle; follow the `branches` instead")

    def critical(self, others: dict[sp.Symbol, float]) -> list[dict[sp.Symbol, float]]:
        """The values of the first free parameter at which the growth rate changes its sign."""
        return list(self._critical_from_above(others))[::-1]

    def _critical_from_above(
        self, others: dict[sp.Symbol, float]
    ) -> Iterator[dict[sp.Symbol, float]]:
        def at(value: float) -> dict[sp.Symbol, float]:
            return {self.free[0]: value} | others

        grid = [value for value in _GRID[::-1] if self._allows(at(value))]
        roots = _sign_changes(
            lambda value: self.growth_rate(at(value)), grid, 1e-14, "a critical point"
        )
        return (at(root) for root in roots if self._is_otherwise_stable(at(root)))

    def _allows(self, values: dict[sp.Symbol, float]) -> bool:
        defaults = {s: self.problem.rule.defaults.get(s) for s in self.problem.free}
        return self.problem.allows(defaults | values)

    def _is_otherwise_stable(self, values: dict[sp.Symbol, float]) -> bool:
        theta = self._theta(values)
        jacobian = self.system.jacobian(self.symmetric_state(theta), theta)
        rates = np.linalg.eigvals(self.system.independent().jacobian(jacobian))
        leading = rates[rates.real.argmax()]
        return bool(abs(leading) < _NO_GROWTH)

    def point(self, values: dict[sp.Symbol, float]) -> CriticalPoint:
        return CriticalPoint(values, self.coefficients(values)[1:])

    def tricritical(self) -> list[CriticalPoint]:
        """Where b changes its sign along the critical line, in the second free parameter."""

        def highest(value: float) -> dict[sp.Symbol, float]:
            return next(self._critical_from_above({self.free[1]: value}), {})

        def b(value: float) -> float:
            return self.coefficients(found)[1] if (found := highest(value)) else np.nan

        tolerance = 10.0 ** -(TRICRITICAL_DIGITS + 2)
        roots = _sign_changes(b, _COARSE_GRID.tolist(), tolerance, "a tricritical point")
        return [self.point(highest(root)) for root in roots]


def _sign_changes(
    function: Callable[[float], float], grid: list[float], tolerance: float, sought: str
) -> Iterator[float]:
    """The roots between neighbours of the grid at which the function is known and clearly not 0."""

    def known(value: float) -> float:
        try:
            return function(value)
        except SolverError:
            return np.nan

    samples = ((value, known(value)) for value in counted(f"searching for {sought}", grid))
    signed = ((value, found) for value, found in samples if not abs(found) < _NO_GROWTH)
    for (one, left), (other, right) in pairwise(signed):
        if left * right < 0:
            yield brentq(function, one, other, xtol=1e-300, rtol=tolerance)
