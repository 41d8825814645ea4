"""Checks of the rate equations, for any rule, at an N where terms in 1/N are below the noise."""

from fractions import Fraction

import numpy as np

import mc
from mc.inputs import InputError
from mc.start import StartLike
from theory import limits
from theory.numeric.field import Field
from theory.numeric.fixed_points import FixedPoint, fixed_points
from theory.numeric.trajectory import covariance, trajectory
from theory.validation.check import Check, Setting, compare_means, compare_spread

_GAUSSIAN = 1000  # agents that a state needs before its noise is close to Gaussian


def check_trajectory(setting: Setting) -> list[Check]:
    rule, N = setting.sized, 10**8
    start: StartLike = setting.start
    if not isinstance(setting.start, str):
        start = [Fraction(count, sum(setting.start)) for count in setting.start]
    times = np.array([0.5, 2, 5]) / Field(rule).pace
    if np.ptp(trajectory(rule, times, start=start, N=N).x, axis=0).max() < 1e-3:
        start = setting.sloped_start  # at a fixed point, rates of any size would pass
    start = rule.populated(start, N)[1].counts or start  # whole agents, for both sides
    x = trajectory(rule, times, start=start, N=N).x
    runs = mc.trajectories(
        rule, N, times=times, runs=setting.runs(400), start=start, leap_size=0.1, rng=setting.rng
    ).x
    crowded, detail = x * N > _GAUSSIAN, "every density at three times, N = 1e8"
    checks = [compare_means("rate equations", x[crowded], runs[:, crowded], detail=detail)]
    if len(rule.states) <= limits.COVARIANCE_STATES:
        sd = np.sqrt(
            np.maximum(np.diagonal(covariance(rule, N, times, start=start), axis1=1, axis2=2), 0)
        )
        if (noisy := crowded & (sd * N > 10)).any():
            checks.append(
                compare_spread(
                    "linear-noise variance",
                    sd[noisy],
                    runs[:, noisy],
                    detail=f"the spread of {detail}",
                )
            )
    return checks


def check_fixed_points(setting: Setting) -> list[Check]:
    """A population put on a fixed point stays there, and leaves a saddle at the rate λ."""
    rule, N, field = setting.sized, 10**10, Field(setting.sized)
    points = [point for point in fixed_points(rule) if point.numbers and point.kind != "consensus"][
        :10
    ]
    if not points:
        raise InputError("the rule has no fixed point besides consensus")
    x, rng = np.array([point.numbers for point in points]), setting.rng
    options = {"times": [0, 2 / field.pace], "runs": setting.runs(100), "rng": rng}
    runs = np.stack([mc.trajectories(rule, N, start=row, **options).x for row in x], axis=1)  # type: ignore[arg-type]
    # Whole agents put the start a little off the point.
    ends, crowded = runs[:, :, 1] - runs[:, :, 0] + x, x * N > _GAUSSIAN
    checks = [
        compare_means(
            "mixed state", x[crowded], ends[:, crowded], detail="every density stays put, N = 1e10"
        )
    ]
    for point in points:
        if point.eigenvalues[0].real > 1e-4 * field.pace and not point.eigenvalues[0].imag:
            return [*checks, _growth(setting, field, point)]
    return checks


def _growth(setting: Setting, field: Field, point: FixedPoint) -> Check:
    rate, x = float(point.eigenvalues[0].real), np.array(point.numbers)
    values, vectors = np.linalg.eig(field.jacobian(x))
    direction = vectors[:, values.real.argmax()].real
    direction *= 1e-4 / abs(direction).max() * np.sign(direction[x == 0].sum() or 1)
    time = min(1 / rate, 50 / field.pace)
    start = np.maximum(x + direction, 0)
    runs = mc.trajectories(
        field.rule,
        10**11,
        times=[time],
        runs=setting.runs(60),
        start=start,
        leap_size=0.1,
        rng=setting.rng,
    )

    def estimate(ends: np.ndarray) -> np.ndarray:
        return np.log(abs((ends - x) @ direction / (direction @ direction))) / time

    # A finite push is not quite linear. The same estimate on the rate equations shows by how much.
    bias = estimate(trajectory(field.rule, [time], start=start).x[0]) - values.real.max()
    return compare_means(
        "growth rate λ",
        rate,
        estimate(runs.x[:, 0]),
        accuracy=abs(bias),
        detail="a small push along the unstable direction, N = 1e11",
    )
