"""Consensus by escape from a saddle.

Every run is one reference flight, delayed by −ln(a)/λ, where the amplitude a of the unstable mode
is Gaussian and is 1 on the reference flight. If a is negative, the other side wins.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from mc.inputs import InputError
from mc.start import Start
from theory.model.m_model import MModel
from theory.numeric.field import Field
from theory.numeric.prediction.flight import Flight, fly
from theory.numeric.prediction.saddle import ELSEWHERE, Saddle, unstable_mode
from theory.numeric.prediction.time_law import TimeLaw

Outcome = tuple[TimeLaw, dict[int, float]]  # the time, and the odds of each winner by position
_LEAST_TILT = 1e-5  # small enough to be linear, large enough for the solver to resolve


def reference_start(
    field: Field, start: Start, leaning: np.ndarray, most_tilt: float
) -> tuple[np.ndarray, np.ndarray | None]:
    """Where the reference flight begins, and the start's own bias if that is elsewhere.

    A start whose bias is below the noise is made symmetric and then tilted by a typical amount.
    """
    exact, mirror = start.densities, field.mirror
    x = np.array(exact, dtype=float)
    if mirror is None or not np.array_equal(leaning[mirror], -leaning):
        return x, None
    bias = np.array(
        [(own - exact[k]) / 2 for own, k in zip(exact, mirror, strict=True)], dtype=float
    )
    tilt = np.clip(0.5 / float(start.N) ** 0.5, _LEAST_TILT, most_tilt)
    if abs(bias).sum() > tilt * x @ abs(leaning):
        return x, None
    return (x + x[mirror]) / 2 * (1 + tilt * leaning), bias


@dataclass(frozen=True)
class Escape:
    field: Field
    saddle: Saddle
    start: Start
    flight: Flight
    #: The amplitude's mean and standard deviation, and the rate at which it grows.
    mean: float
    sd: float
    rate: float

    @staticmethod
    def of(field: Field, saddle: Saddle, start: Start, most_tilt: float = 0.02) -> "Escape":
        if np.array(start.densities, dtype=float) @ abs(saddle.leaning) * start.N < 30:
            raise InputError(
                f"out of range: with under 30 agents who take a side, chance decides; {ELSEWHERE}"
            )
        x0, bias = reference_start(field, start, saddle.leaning, most_tilt)
        flight, mean, rate = fly(field, saddle, start, x0), 1.0, saddle.rate
        if flight is None:  # the start lies on the watershed between the two endings
            nudge = 1e-7 * (np.eye(field.size)[saddle.winners[0]] - x0)
            flight = _arrived(fly(field, saddle, start, x0 + nudge))
            mean += rate * flight.gradient @ nudge
        elif field.mirror is not None and (tilt := (x0 - x0[field.mirror]) / 2).any():
            # For large M a run leaves before it has reached the saddle, at a lower rate than λ.
            # How much the tilt hastens the flight measures the rate that it really had.
            haste = -float(flight.gradient @ tilt)
            if bias is not None:
                mean, rate = -float(flight.gradient @ bias) / haste, 1 / haste
            elif 1 / rate < haste < 3 * flight.early_sd:
                rate = 1 / haste
        return Escape(field, saddle, start, flight, mean, rate * flight.early_sd, rate)

    @property
    def is_contested(self) -> bool:
        return self.mean < 8 * self.sd

    def outcome(self) -> Outcome:
        flight, mirror = self.flight, self.field.mirror
        endings = {flight.winner: (self.mean, flight.finish)}
        if not self.is_contested:
            return delayed(endings, self.sd, self.rate)
        self._require_weak_noise()
        if mirror is not None and mirror[flight.winner] != flight.winner:
            loser, finish = int(mirror[flight.winner]), flight.finish
        else:  # the two halves of the unstable manifold show how the endings differ
            own, other = (self._along_manifold(way)[0] for way in (1, -1))
            if own.winner != flight.winner or other.winner == flight.winner:
                raise InputError(f"the saddle does not separate two consensus states; {ELSEWHERE}")
            loser, finish = other.winner, other.finish.shifted(flight.finish.mean - own.finish.mean)
        return delayed(endings | {loser: (-self.mean, finish)}, self.sd, self.rate)

    def unit_along(self, measure: np.ndarray) -> float:
        """The size, by this measure, of the step off the saddle that has the amplitude 1."""
        along, step = self._along_manifold(1)
        lead = along.finish.mean - self.flight.finish.mean
        return float(abs(measure @ step) * np.exp(self.saddle.rate * lead))

    def _require_weak_noise(self) -> None:
        tips, direction = unstable_mode(self.field, self.saddle.x)
        noise = self.field.noise_along(self.saddle.x[None], tips[None] / (tips @ direction))[0]
        # The M-model bears more, since its long second stage dilutes any error in the first.
        most = 0.25 if isinstance(self.field.rule, MModel) else 0.02
        if (needed := noise / (2 * self.saddle.rate * most)) > self.start.N:
            raise InputError(
                f"N = {self.start.N} is out of range: below about "
                f"{needed:.2g} agents, noise and not the "
                f"instability (λ = {self.saddle.rate:.2g}) ends the mixed state; {ELSEWHERE}"
            )

    def _along_manifold(self, way: int) -> tuple[Flight, np.ndarray]:
        tips, direction = unstable_mode(self.field, self.saddle.x)
        step = way * _LEAST_TILT * np.sign(tips[self.flight.winner]) * direction
        return _arrived(fly(self.field, self.saddle, self.start, self.saddle.x + step)), step


def delayed(endings: dict[int, tuple[float, TimeLaw]], sd: float, rate: float) -> Outcome:
    """Combine the endings, each with the mean amplitude toward it and its undelayed time."""
    odds = {winner: float(ndtr(mean / max(sd, 1e-300))) for winner, (mean, _) in endings.items()}
    odds = {winner: chance for winner, chance in odds.items() if chance > 1e-9}
    laws = [TimeLaw.delay(endings[k][0], sd, rate) + endings[k][1] for k in odds]
    total = sum(odds.values())
    return TimeLaw.mixture(laws, list(odds.values())), {k: v / total for k, v in odds.items()}


def _arrived(flight: Flight | None) -> Flight:
    if flight is None:
        raise InputError(f"from this start the rate equations do not reach consensus; {ELSEWHERE}")
    return flight
