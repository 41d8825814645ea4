"""One solution of the rate equations, from a start to consensus, with the noise around it."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import OdeSolution

from mc.start import Start
from theory.numeric import ode
from theory.numeric.field import Field
from theory.numeric.prediction.adjoint import sensitivity
from theory.numeric.prediction.endgame import LEFT_OVER, Endgame, refined
from theory.numeric.prediction.saddle import Saddle
from theory.numeric.prediction.time_law import TimeLaw

CONTESTED = 0.1  # a side with this share of its mass at the saddle may still win
_STRAGGLERS = 50  # enough for Gaussian noise before this point, few enough to branch after it
_FEWEST = 3


@dataclass(frozen=True)
class Flight:
    winner: int
    #: The consensus time, were it not for the early noise.
    finish: TimeLaw
    #: The gradient of that time with respect to the initial densities.
    gradient: np.ndarray
    #: The spread of the delay due to early noise, while the other side could still have won.
    early_sd: float


def _descend(
    field: Field, saddle: Saddle, x0: np.ndarray, end: float
) -> tuple[OdeSolution, np.ndarray, np.ndarray] | None:
    """Until the stragglers' density is `end`: the path, and its noise floor and x at each step.

    Each leg of ten decades has its own absolute tolerance, so that no effort goes into a side
    that has long died out.
    """

    def behind(x: np.ndarray) -> float:
        return min(float(ode.outside(x, winner)) for winner in saddle.winners)

    patience = 1e4 / min(saddle.rate, field.weights[field.weights > 0].min())
    times, pieces, floor, steps = [0.0], [], [0.0], [x0]
    while (level := max(end, 1e-10 * behind(steps[-1]))) < behind(steps[-1]) / 2:
        leg = ode.solve(
            *ode.flow(field),
            (times[-1], times[-1] + patience),
            steps[-1],
            lsoda_calls=20_000,
            events=ode.falls_to(behind, level, terminal=True),
            dense_output=True,
            rtol=1e-9,
            atol=1e-4 * level,
        )
        if leg.status == 0:
            return None
        times += list(leg.sol.ts[1:])
        pieces += leg.sol.interpolants
        floor += [1e-3 * level] * (len(leg.t) - 1)
        steps += list(leg.y.T[1:])
    return OdeSolution(np.array(times), pieces), np.array(floor), np.array(steps)


def fly(field: Field, saddle: Saddle, start: Start, x0: np.ndarray) -> Flight | None:
    """Follow the densities from x0. None if they stall short of consensus."""
    N = float(start.N)
    if (descent := _descend(field, saddle, x0, LEFT_OVER / N)) is None:
        return None
    path, floor, steps = descent
    winner = int(steps[-1].argmax())
    endgame = Endgame(field, winner)
    left = steps[:, endgame.others].sum(axis=1) * N
    # Where stragglers hold each other back, as for large r, they branch freely only when fewer.
    many = left > min(_STRAGGLERS, N / 10)
    held = [k for k in np.flatnonzero(~many & (left > _FEWEST)) if not endgame.is_linear(steps[k])]
    first = 1 + max([-1, *np.flatnonzero(many), *held])
    times = refined(path.ts[first:])
    handover, x = float(times[0]), path(times).T
    finish = endgame.finish(N, times, x)

    delay_per_density = endgame.life / -(endgame.life @ field.drift(x[0]))

    def cleaned(
        time: np.ndarray,
    ) -> np.ndarray:  # g is so large that the solver's noise would count
        densities = path(time)
        return densities * (densities > floor[path.ts.searchsorted(time)])

    noise = sensitivity(field, cleaned, path.ts, handover, delay_per_density, 1 / field.pace)
    losers, decided = saddle.leaning == -saddle.leaning[winner], saddle.leaning != 0
    threshold = CONTESTED * saddle.x[losers].sum() / saddle.x[decided].sum()
    contested = noise.x[:, losers].sum(axis=1) > threshold * noise.x[:, decided].sum(axis=1)
    early = noise.added[contested].sum() + noise.from_start(start)
    late = TimeLaw.normal(np.sqrt(noise.added[~contested].sum() / N))
    return Flight(winner, finish + late, noise.gradient, float(np.sqrt(early / N)))
