"""The time until the last straggler joins the consensus."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from theory.model.law import Law
from theory.numeric import ode
from theory.numeric.field import Field
from theory.numeric.gateway import compiled
from theory.numeric.prediction.time_law import TimeLaw
from theory.symbolic.stragglers import survival_equations

LEFT_OVER = 1e-7  # expected stragglers at which the distribution's tail is cut


@lru_cache(maxsize=32)
def _survival(law: Law, winner: int) -> Callable[..., list[Any]]:
    symbols, rates = survival_equations(law, winner)
    return compiled((*symbols, *law.parameters), rates)


class Endgame:
    """The branching process of stragglers around one stable consensus."""

    def __init__(self, field: Field, winner: int) -> None:
        self.field, self.winner = field, winner
        self.others = np.delete(np.arange(field.size), winner)
        self.linear = field.jacobian(np.eye(field.size)[winner])[np.ix_(self.others, self.others)]
        #: The time that a straggler in each state and its offspring have left, added up. Unlike the
        #: number of stragglers, its total only ever falls, so it serves as a clock.
        self.life = np.zeros(field.size)
        self.life[self.others] = np.linalg.solve(-self.linear.T, np.ones(len(self.others)))

    def is_linear(self, x: np.ndarray) -> bool:
        """Whether stragglers leave at least half as fast as they would if they never met."""
        return bool(-self.life @ self.field.drift(x) > x[self.others].sum() / 2)

    def finish(self, N: float, times: np.ndarray, x: np.ndarray) -> TimeLaw:
        """When all is over, given the trajectory x(times) from a point where stragglers are few.

        The branching process is linear and the trajectory not quite, so the process gives the odds
        as a function of the life that is left, and the trajectory says when that much is left.
        """
        size, counts = len(self.others), N * np.maximum(x[0, self.others], 0)
        survival, life = _survival(self.field.rule.law, self.winner), self.life[self.others]

        def rate(_: float, state: np.ndarray) -> np.ndarray:
            chances = survival(*state[:size].tolist(), *self.field.parameters)
            return np.concatenate([chances, self.linear.dot(state[size:])])

        process = ode.solve(
            rate,
            None,
            (0, 1e4 * life.max()),
            np.append(np.ones(size), counts),
            events=ode.falls_to(lambda state: state[size:].sum(), LEFT_OVER, terminal=True),
            dense_output=True,
            rtol=1e-6,
            atol=1e-5 * LEFT_OVER,
        )
        alive, expected = np.split(process.sol(refined(process.t)), 2)
        log_done = counts @ np.log(np.clip(1 - alive, 1e-300, 1))
        spent = -np.log(np.maximum(life @ expected, 1e-300))
        spent_on_path = -np.log(np.minimum.accumulate(np.maximum(N * x @ self.life, 1e-300)))
        return TimeLaw.tabulated(times, np.exp(np.interp(spent_on_path, spent, log_done)))


def refined(steps: np.ndarray, points: int = 600) -> np.ndarray:
    """A grid that is fine where a solver's steps were."""
    return np.interp(np.linspace(0, len(steps) - 1, points), np.arange(len(steps)), steps)
