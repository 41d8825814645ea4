"""Consensus by escape from a saddle.

Every run is one reference flight, delayed by −ln(a)/λ, where the amplitude a of the unstable mode
is Gaussian and is 1 on the reference flight. If a is negative, the other side wins.
"""

import numpy as np
from scipy.special import ndtr

from mc.inputs import InputError
from mc.start import Start
from theory.numeric.field import Field
from theory.numeric.prediction.flight import Flight, fly
from theory.numeric.prediction.saddle import ELSEWHERE, Saddle
from theory.numeric.prediction.time_law import TimeLaw

Outcome = tuple[TimeLaw, dict[int, float]]  # the time, and the odds of each winner by position
_LEAST_TILT = 1e-5  # small enough to be linear, large enough for the solver to resolve


def reference_start(field: Field, start: Start, leaning: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Where the reference flight begins, and the start's own bias if that is elsewhere.

    A start whose bias is below the noise is made symmetric and then tilted by a typical amount.
    """
    exact, mirror = start.densities, field.mirror
    x = np.array(exact, dtype=float)
    if mirror is None or not np.array_equal(leaning[mirror], -leaning):
        return x, None
    bias = np.array([(own - exact[k]) / 2 for own, k in zip(exact, mirror, strict=True)], dtype=float)
    tilt = np.clip(0.5 / float(start.N) ** 0.5, _LEAST_TILT, 0.02)
    if abs(bias).sum() > tilt:
        return x, None
    return (x + x[mirror]) / 2 * (1 + tilt * leaning), bias


def escape(field: Field, saddle: Saddle, start: Start) -> Outcome:
    x0, bias = reference_start(field, start, saddle.leaning)
    flight = fly(field, saddle, start, x0)
    if flight is None:  # the start lies on the watershed between the two endings
        nudge = 1e-7 * (np.eye(field.size)[saddle.winners[0]] - x0)
        flight = _arrived(fly(field, saddle, start, x0 + nudge))
        mean = 1 + saddle.rate * flight.gradient @ nudge
    elif bias is None:
        mean = 1.0
    else:
        tilt = (x0 - x0[field.mirror]) / 2
        mean = (flight.gradient @ bias) / (flight.gradient @ tilt)
    sd = saddle.rate * flight.early_sd
    endings = {flight.winner: (mean, flight.finish)}
    if mean < 6 * sd:
        endings |= _other_ending(field, saddle, start, flight, -mean)
    return delayed(endings, sd, saddle.rate)


def delayed(endings: dict[int, tuple[float, TimeLaw]], sd: float, rate: float) -> Outcome:
    """Combine the endings, each with the mean amplitude toward it and its undelayed time."""
    odds = {winner: float(ndtr(mean / max(sd, 1e-300))) for winner, (mean, _) in endings.items()}
    odds = {winner: chance for winner, chance in odds.items() if chance > 1e-9}
    laws = [TimeLaw.delay(endings[k][0], sd, rate) + endings[k][1] for k in odds]
    total = sum(odds.values())
    return TimeLaw.mixture(laws, list(odds.values())), {k: v / total for k, v in odds.items()}


def _other_ending(
    field: Field, saddle: Saddle, start: Start, flight: Flight, mean: float
) -> dict[int, tuple[float, TimeLaw]]:
    if field.mirror is not None and field.mirror[flight.winner] != flight.winner:
        return {int(field.mirror[flight.winner]): (mean, flight.finish)}
    # Without a mirror, the two halves of the unstable manifold show how the endings differ.
    step = _LEAST_TILT * saddle.leaning[flight.winner] * saddle.direction
    own, other = (_arrived(fly(field, saddle, start, saddle.x + way * step)) for way in (1, -1))
    if own.winner != flight.winner or other.winner == flight.winner:
        raise InputError(f"the saddle does not separate two consensus states; {ELSEWHERE}")
    return {other.winner: (mean, other.finish.shifted(flight.finish.mean - own.finish.mean))}


def _arrived(flight: Flight | None) -> Flight:
    if flight is None:
        raise InputError(f"from this start the rate equations do not reach consensus; {ELSEWHERE}")
    return flight
