"""A system as two parameters vary, with the higher derivatives that its critical curves need.

A point is the unknowns and then the two values.
"""

import numpy as np

from theory.numeric.branches.ranges import Family
from theory.numeric.system import IMAGINARY_STEP, Evaluation

#: The circle on which Taylor coefficients are taken. Their error is of the order radius^points.
_RADIUS, _POINTS = 0.1, 24


class Plane:
    """The rectangle of two parameters, and the equations of a fixed point in it."""

    def __init__(self, family: Family) -> None:
        self.family, self.system, self.ranges = family, family.system, family.ranges
        self.size, self.axes = family.system.size, [family.axis(0), family.axis(1)]

    def values(self, places: np.ndarray) -> np.ndarray:
        return np.array([axis.value(place) for axis, place in zip(self.axes, places, strict=True)])

    def places(self, values: np.ndarray) -> np.ndarray:
        return np.array([axis.place(value) for axis, value in zip(self.axes, values, strict=True)])

    def slopes(self, values: np.ndarray) -> np.ndarray:
        return np.array([axis.slope(value) for axis, value in zip(self.axes, values, strict=True)])

    def equations(self, points: np.ndarray) -> Evaluation:
        """The `residuals`. Their flux includes what the rounding of the two values does."""
        residual, derivatives, flux = self.system.residuals(points)
        by_values = (abs(derivatives[..., -2:]) * abs(points[:, None, -2:])).sum(axis=2)
        return Evaluation(residual, derivatives, flux + by_values)

    def jacobian_changes(self, point: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """The derivative of the Jacobian along each row, by a complex step."""
        if np.iscomplexobj(directions):
            both = self.jacobian_changes(point, np.vstack([directions.real, directions.imag]))
            return both[: len(directions)] + 1j * both[len(directions) :]
        moved = point + 1j * IMAGINARY_STEP * directions
        return self.system.residuals(moved).derivatives.imag / IMAGINARY_STEP

    def taylor_term(
        self, point: np.ndarray, first: np.ndarray, second: np.ndarray, power: int
    ) -> np.ndarray:
        """The coefficient of s^power, 2 or more, in the residuals at x + s first + s² second.

        It is Cauchy's integral, by the trapezoidal rule on a circle.
        """
        radius = _RADIUS / max(1, np.sqrt(abs(second).max()))
        s = radius * np.exp(2j * np.pi * np.arange(_POINTS) / _POINTS)[:, None]
        drift = self.system.drift(point[:-2] + s * first + s**2 * second, point[None, -2:])
        of_sums = self.system.sums @ second * (power == 2)
        return np.concatenate([(drift / s**power).mean(axis=0).real, of_sums])
