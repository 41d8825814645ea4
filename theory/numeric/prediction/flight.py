"""One solution of the rate equations, from a start to consensus, with the noise around it."""

from dataclasses import dataclass

import numpy as np

from mc.start import Start
from theory.numeric import ode
from theory.numeric.field import Field
from theory.numeric.prediction.adjoint import sensitivity
from theory.numeric.prediction.endgame import LEFT_OVER, Endgame, refined
from theory.numeric.prediction.saddle import Saddle
from theory.numeric.prediction.time_law import TimeLaw

CONTESTED = 0.1  # a side with this share of its mass at the saddle may still win
_STRAGGLERS = 50  # enough for Gaussian noise before this point, few enough to branch after it


@dataclass(frozen=True)
class Flight:
    winner: int
    #: The consensus time, were it not for the early noise.
    finish: TimeLaw
    #: The gradient of that time with respect to the initial densities.
    gradient: np.ndarray
    #: The spread of the delay due to early noise, while the other side could still have won.
    early_sd: float


def fly(field: Field, saddle: Saddle, start: Start, x0: np.ndarray) -> Flight | None:
    """Follow the densities from x0. None if they stall short of consensus."""
    N = float(start.N)

    def behind(x: np.ndarray) -> float:
        return min(float(ode.outside(x, winner)) for winner in saddle.winners)

    few = min(_STRAGGLERS / N, 0.1)
    forward = ode.solve(
        *ode.flow(field),
        (0, 1e4 / min(saddle.rate, field.weights[field.weights > 0].min())),
        x0,
        events=[ode.falls_to(behind, few), ode.falls_to(behind, LEFT_OVER / N, terminal=True)],
        dense_output=True,
        rtol=1e-9,
        atol=1e-3 * LEFT_OVER / N,
    )
    if not forward.t_events[1].size:
        return None
    path, winner = forward.sol, int(forward.y[:, -1].argmax())
    handover = float(forward.t_events[0][-1]) if forward.t_events[0].size else 0.0
    endgame = Endgame(field, winner)
    times = refined(np.append(handover, forward.t[forward.t > handover]))
    x = path(times).T
    finish = endgame.finish(N, times, x)

    delay_per_density = endgame.life / -(endgame.life @ field.drift(x[0]))
    noise = sensitivity(field, path, handover, delay_per_density, 1 / field.pace)
    losers = saddle.leaning == -saddle.leaning[winner]
    contested = noise.x[:, losers].sum(axis=1) > CONTESTED * saddle.x[losers].sum()
    early = noise.added[contested].sum() + noise.from_start(start)
    late = TimeLaw.normal(np.sqrt(noise.added[~contested].sum() / N))
    return Flight(winner, finish + late, noise.gradient, float(np.sqrt(early / N)))
