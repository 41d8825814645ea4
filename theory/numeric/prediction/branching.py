"""The time until the last straggler has joined the agents that are at rest.

A straggler meets only agents at rest, and zealots. It may be converted, or may pull its partner off
and so breed a second straggler; that is why stragglers are not independent.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from theory.numeric import ode
from theory.numeric.field import Field
from theory.numeric.prediction.distribution import Distribution
from theory.numeric.prediction.refusals import out_of_range
from theory.numeric.prediction.thresholds import LEFT_OVER, TINY


class BranchingProcess:
    """Stragglers, in the states where `is_straggler`, among agents that rest at densities `x`."""

    def __init__(self, field: Field, x: np.ndarray, is_straggler: np.ndarray) -> None:
        self.field, self.states = field, np.flatnonzero(is_straggler)
        resting = np.maximum(x, 0) * ~is_straggler
        scales = field.totals / np.maximum(field.blocks @ resting, TINY)
        self.rest = resting * (scales @ field.blocks)
        self.jacobian = field.jacobian(self.rest)[np.ix_(self.states, self.states)]
        #: The expected lifetimes of a straggler in each state and of all its offspring, added up.
        #: Unlike the number of stragglers, their total only ever falls, so it serves as a clock.
        self.lifetime = np.zeros(field.size)
        if np.linalg.slogdet(-self.jacobian).sign > 0:
            self.lifetime[self.states] = np.linalg.solve(-self.jacobian.T, [1] * len(self.states))
        if self.lifetime[self.states].min() <= 0:
            raise out_of_range("the last stragglers do not die out at an exponential rate")

    def nonlinearity(self, x: np.ndarray) -> float:
        """The factor by which stragglers leave faster or more slowly than if they never met."""
        speed = max(-self.lifetime @ self.field.drift(x) / x[self.states].sum(), TINY)
        return float(max(speed, 1 / speed))

    def rate_gradient(self, N: float) -> np.ndarray:
        """The relative change of the slowest decay rate, per density that a resting group gains.

        It is taken across the group's own noise, within which another mode may become the slowest.
        """

        def rate(x: np.ndarray) -> float:
            jacobian = self.field.jacobian(x)[np.ix_(self.states, self.states)]
            return -np.linalg.eigvals(jacobian).real.max()

        gradient, rest = np.zeros(self.field.size), self.rest
        for k in np.flatnonzero(rest * N > LEFT_OVER):
            step = np.sqrt(rest[k] / N)
            own_type = rest * self.field.blocks[self.field.blocks[:, k].argmax()]
            away = step * (np.eye(self.field.size)[k] - own_type / own_type.sum())
            gradient[k] = (rate(rest + away) - rate(rest - away)) / (2 * step * rate(rest))
        return gradient

    def extinction(self, N: float, times: np.ndarray, x: np.ndarray) -> Distribution:
        """When all is over, given the trajectory x(times) from a point where stragglers are few.

        The branching process is linear and the trajectory not quite. So the process gives its cdf
        as a function of the total lifetime left, and the trajectory says when that much is left.
        That may be held by fewer stragglers in slower states, so ln cdf is scaled to their number.
        """
        size, counts = len(self.states), N * np.maximum(x[0, self.states], 0)
        survival, lifetime = self._survival_equations(), self.lifetime[self.states]

        def rate(_: float, state: np.ndarray) -> np.ndarray:
            return np.concatenate([survival(state[:size]), self.jacobian.dot(state[size:])])

        process = ode.solve(
            rate,
            None,
            (0, 1e4 * lifetime.max()),
            np.append(np.ones(size), counts),
            events=ode.falls_to(lambda state: state[size:].sum(), LEFT_OVER, terminal=True),
            dense_output=True,
            rtol=1e-8,
            atol=1e-5 * LEFT_OVER,
        )
        alive, expected = np.split(process.sol(refined(process.t)), 2)
        log_done = counts @ np.log(np.clip(1 - alive, TINY, 1))
        clock = -np.log(np.maximum(lifetime @ expected, TINY))
        clock_on_path = -np.log(np.minimum.accumulate(np.maximum(N * x @ self.lifetime, TINY)))
        log_count = np.interp(clock_on_path, clock, np.log(np.maximum(expected.sum(axis=0), TINY)))
        ratio = N * np.maximum(x[:, self.states].sum(axis=1), 0) / np.exp(log_count)
        done = np.exp(np.interp(clock_on_path, clock, log_done) * ratio)
        return Distribution.tabulated(times, done).thinned()

    def _survival_equations(self) -> Callable[[np.ndarray], np.ndarray]:
        """du/dt, where u is the probability that a straggler in each state still has offspring.

        A reaction of one straggler k that leaves n_j in each state adds its rate times
        1 − Π (1 − u_j)^n_j − u_k.
        """
        field, size = self.field, len(self.states)
        is_straggler = np.isin(field.reactants, self.states)
        rates = field.reaction_rates(self.rest + np.isin(np.arange(field.size), self.states))
        possible = np.flatnonzero((is_straggler.sum(axis=1) == 1) & (rates > 0))
        met = self.states.searchsorted(field.reactants[possible][is_straggler[possible]])
        offspring = field.jumps[possible][:, self.states] + sparse.eye_array(size).tocsr()[met]

        def slopes(u: np.ndarray) -> np.ndarray:
            lives_on = -np.expm1(offspring @ np.log1p(-np.minimum(u, 1)))
            return np.bincount(met, rates[possible] * (lives_on - u[met]), size)

        return slopes


def refined(steps: np.ndarray, points: int = 4000) -> np.ndarray:
    """A grid that is fine where a solver's steps were."""
    return np.interp(np.linspace(0, len(steps) - 1, points), np.arange(len(steps)), steps)
