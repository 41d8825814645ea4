"""The probability that noise carries a run from its start into another basin than the flow's.

The likeliest such run follows the path of least action V to a gate: a saddle between the basins, or
a point at which a state is extinct. Past a saddle it goes with the probability

    P = Φ(−r − ln(u/r)/r),    r = √(2NV),    u = √N/B,

where B is the amplitude of `prefactor`. That is B e^(−NV)/√(2πN) far from the basin's border, and
stays right on the border, where it is 1/2 (Barndorff-Nielsen's formula). Extinction has B e^(−NV).
"""

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import erfcx, log_ndtr

from mc.support.inputs import SolverError
from mc.support.progress import counted
from mc.support.start import Start
from theory import limits
from theory.numeric.escape import accuracy, prefactor
from theory.numeric.escape.accuracy import Doubt
from theory.numeric.escape.action import (
    DrawnStart,
    Path,
    Unsettled,
    between,
    extinction_planes,
    minimize,
    path_through,
)
from theory.numeric.escape.basin import beside_a_saddle
from theory.numeric.escape.chain import START, Exponential, Hop
from theory.numeric.escape.hamiltonian import Hamiltonian
from theory.numeric.escape.network import Destination, Network
from theory.numeric.escape.path import arrival_rate, completed, extinction_guess, slowest_rate
from theory.numeric.escape.stability import MARGINAL, SteadyState, is_same

_STEPS = 100
_TAIL = 11  # e-folds of the approach to the gate
_ITERATIONS = 50
_ON_THE_BORDER = 0.1  # the r below which ln(u/r)/r is lost in the errors of the path
_FAR_FROM_THE_BORDER = 3
_BY_WAY_OF_HOME = 0.98  # of a barrier's action; a path that costs more leads through its basin
_NEAR_THE_BORDER = "the start lies near the border of a basin"
_STRAYING = "a few runs stray into the basin of a stable state"


@dataclass(frozen=True, eq=False)
class Gate:
    """A fixed point on the border of basins, and those to which it leads."""

    point: np.ndarray
    #: Two for a saddle, and one for an extinction.
    sides: tuple[Destination, ...]

    @property
    def is_saddle(self) -> bool:
        return len(self.sides) == 2


class Entries:
    """The hops from a start, whose flow passes the rows of `flow` at `times` and leads `home`.

    `most_astray` gives a bound on the probability of any other basin, for want of an optimal path.
    """

    def __init__(
        self,
        network: Network,
        start: Start,
        times: np.ndarray,
        flow: np.ndarray,
        home: int | None,
        most_astray: Callable[[], float],
    ) -> None:
        self.most_astray = most_astray
        self.network, self.start, self.home = network, start, home
        self.times, self.flow, self.N = times, flow, float(start.N)

    def hops(self) -> list[Hop]:
        """Those from `START`."""
        if self.network.field.size > limits.ESCAPE_STATES:
            return self._without_a_gate(set())
        gates = counted("ways from the start into other basins", self._gates)
        hops = [hop for gate in gates for hop in self._through(gate)]
        self.network.explore()
        served = {side.trap for gate in self._gates for side in gate.sides}
        return [*hops, *self._without_a_gate(served)]

    @cached_property
    def _hamiltonian(self) -> Hamiltonian:
        region = self.network.region
        return Hamiltonian(region.field, region.origin + 1e-3 * region.occupied)

    @cached_property
    def _gates(self) -> list[Gate]:
        network, hamiltonian, gates = self.network, self._hamiltonian, []
        for point in network.region.fixed_points:
            rates = np.linalg.eigvals(hamiltonian.linearized(point)[0]).real
            unstable = (rates > MARGINAL * network.field.rate_scale).sum()
            own = SteadyState.at(network.field, point)
            if unstable and own.is_stable:
                gates.append(Gate(point, (network.destination_at(point),)))
            elif unstable == own.unstable_directions == 1:
                descents = (
                    network.region.descend(x, rates.max())
                    for x in beside_a_saddle(hamiltonian, point, network.region.fixed_points)
                )
                gates.append(Gate(point, tuple(map(network.destination, descents))))
        return gates

    def _through(self, gate: Gate) -> list[Hop]:
        others = [side for side in gate.sides if side.trap != self.home]
        if not others:
            return []
        if is_same(gate.point, self.flow[-1]) and gate.is_saddle:
            doubt = Doubt(accuracy.border_error(self.N), _NEAR_THE_BORDER)
            return [Hop(START, side.node, Exponential.of(1 / 2, self.N), doubt) for side in others]
        barrier = self._barrier_at(gate.point)
        if self.home is not None and self._is_settled(self.network.traps[self.home]):
            return []
        is_inside = self.network.target and self.network.target.is_met(gate.point)
        is_isolated = self.network.region.is_isolated(gate.point)
        path = self._least_action(gate, _BY_WAY_OF_HOME * barrier) if is_isolated else None
        if path is None:
            return [self._unknown(side.node, gate.point) for side in others]
        if path.action > _BY_WAY_OF_HOME * barrier:
            return []
        probability, doubt = self._probability(path, gate.is_saddle)
        is_cut = is_inside or (self.network.target and self.network.target.is_met(path.x).any())
        return [Hop(START, side.node, probability, doubt, bool(is_cut)) for side in others]

    def _is_settled(self, stable: np.ndarray) -> bool:
        """Whether the start is no further from its stable state than noise takes a run anyway."""
        return self.N * ((self.start.x - stable) ** 2 / stable.clip(1e-300)).sum() < 1

    def _barrier_at(self, point: np.ndarray) -> float:
        """The action from the flow's own stable state to this gate, if it is a way out of that."""
        own = (each.barrier for each in self.network.crossings if each.source == self.home)
        actions = (each.action for each in own if each and is_same(each.exit.point, point))
        return min(actions, default=math.inf)

    def _unknown(self, node: Hashable, point: np.ndarray) -> Hop:
        """A bound from the linear noise, which fails near this point or any unstable one."""
        field, points = self.network.field, self.network.region.fixed_points
        near = np.array(
            [point, *(x for x in points if SteadyState.at(field, x).unstable_directions)]
        )
        flow = self.flow[:, None]
        gap = ((flow - near) ** 2 / (flow + near).clip(1e-300)).sum(axis=2).min()
        bound = min(max(self.most_astray(), math.exp(-self.N * gap / 4)), 1 / 2)
        doubt = Doubt(0.0, "the likeliest way into the basin of a stable state was not found")
        return Hop(START, node, Exponential.of(bound, self.N), doubt, is_bound=True)

    def _without_a_gate(self, served: set[int | None]) -> list[Hop]:
        traps = range(len(self.network.traps))
        return [
            self._unknown(k, self.network.traps[k])
            for k in traps
            if k != self.home and k not in served
        ]

    @cached_property
    def _drawn_start(self) -> DrawnStart | None:
        widths = [block.stop - block.start for block in self.start.blocks]
        is_drawn = np.repeat(
            [part.counts is None and part.free > 0 for part in self.start.parts], widths
        )
        return DrawnStart(self.start.x, is_drawn) if is_drawn.any() else None

    def _least_action(self, gate: Gate, matters_below: float) -> Path | None:
        """The best path on a coarse grid, from the first guess that leads to one."""
        hamiltonian, unsettled = self._hamiltonian, []
        end = gate.point
        if not gate.is_saddle:
            end = extinction_guess(hamiltonian, self.start.x, gate.point)
        for times, x in self._guesses(end, gate.is_saddle):
            try:
                guess = path_through(hamiltonian, times, x, drawn=self._drawn_start)
                return self._minimized(guess, 1e-5, gate.is_saddle, matters_below)
            except Unsettled as failure:
                unsettled += [failure.last] if failure.is_near else []
            except SolverError:
                continue
        return min(unsettled, key=lambda path: path.action, default=None)

    def _minimized(
        self, guess: Path, tolerance: float, is_saddle: bool, matters_below: float = math.inf
    ) -> Path:
        """A guess has far too many agents in rare states, so no step is cut to spare those."""
        planes = [] if is_saddle else extinction_planes(self._hamiltonian, guess)
        return minimize(
            self._hamiltonian,
            guess,
            tolerance,
            planes,
            _ITERATIONS,
            shortest_cut=1,
            matters_below=matters_below,
        )

    def _guesses(
        self, gate: np.ndarray, is_saddle: bool
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The flow as far as it nears the gate, and then a line; and a line all the way."""
        hamiltonian, origin = self._hamiltonian, self.start.x
        rates = abs(np.linalg.eigvals(hamiltonian.linearized(gate)[0]))
        rate = max(
            (slowest_rate if is_saddle else arrival_rate)(hamiltonian, gate), 1e-4 * rates.max()
        )
        nearest = self.times[np.linalg.norm(self.flow - gate, axis=1).argmin()]
        for lead in dict.fromkeys([min(nearest, _TAIL / rate), 0.0]):
            duration = lead + _TAIL / rate
            # The steps grow from the time of the fastest process to that of the slowest.
            stretch = math.asinh(3 * duration * max(rates.max(), self.network.field.rate_scale / 4))
            times = duration * np.sinh(stretch * np.linspace(0, 1, _STEPS + 1)) / math.sinh(stretch)
            x = np.tile(origin, (len(times), 1))
            if lead:
                x = np.array(
                    [np.interp(times.clip(0, lead), self.times, each) for each in self.flow.T]
                ).T
            left = np.exp(-rate * (times - lead).clip(0))[:, None]
            x = gate + left * (x - gate)
            # A state that is empty at both ends must be passed through, if it can be reached.
            bump = 0.01 * left * (1 - np.exp(-rate * times))[:, None]
            if not (origin + gate)[hamiltonian.occupied].all():
                x += bump * (self._inner_point - x)
            x[0], x[-1] = origin, gate
            yield times, x

    @cached_property
    def _inner_point(self) -> np.ndarray:
        """Densities at which the flow has filled as many states as it ever does."""
        return self.flow[
            np.log(self.flow[:, self._hamiltonian.occupied].clip(1e-300)).sum(axis=1).argmax()
        ]

    def _probability(self, coarse: Path, is_saddle: bool) -> tuple[Exponential, Doubt]:
        hamiltonian, N = self._hamiltonian, self.N
        action, error = coarse.action, accuracy.ROUGH_ACTION * N * coarse.action
        log_amplitudes = []
        with suppress(SolverError):
            fine = self._on_a_finer_grid(coarse, is_saddle)
            action = max((4 * fine.action - coarse.action) / 3, 0)
            error = N * (abs(fine.action - coarse.action) / 2 + 1e-4 * action)
            log_amplitudes = [
                prefactor.log_entry_amplitude(hamiltonian, path, is_saddle)
                for path in (fine, coarse)
            ]

        r = math.sqrt(2 * N * action)
        cause = _NEAR_THE_BORDER if r < _FAR_FROM_THE_BORDER else _STRAYING
        # Without the amplitude, P is that of a Gaussian, or of single agents.
        log_factor = _log_tail_factor(r) if is_saddle else 0.0
        if is_saddle and r < _ON_THE_BORDER:
            return Exponential(log_factor, -action, N), Doubt(accuracy.border_error(N), cause)
        corrections = [_correction(log_B, r, N) if is_saddle else log_B for log_B in log_amplitudes]
        if corrections and abs(corrections[0]) < accuracy.crude_error(N):
            log_factor += corrections[0]
            error += abs(corrections[0] - corrections[1])
            error += accuracy.entry_error(hamiltonian, fine, N, corrections[0], is_saddle)
        else:
            error += accuracy.crude_error(N) * min(r, 1)
            if corrections and r > _FAR_FROM_THE_BORDER:  # so large a factor may be true there
                error += accuracy.crude_error(N)
        return Exponential(min(log_factor, N * action), -action, N), Doubt(error, cause)

    def _on_a_finer_grid(self, coarse: Path, is_saddle: bool) -> Path:
        hamiltonian = self._hamiltonian
        grid = np.sort(np.concatenate([coarse.times, between(coarse.times)]))
        kept = PchipInterpolator(coarse.times, coarse.x[:, hamiltonian.kept])(grid)
        x = completed(hamiltonian, coarse.x[0], kept)
        x[0], x[-1] = coarse.x[[0, -1]]
        guess = path_through(hamiltonian, grid, x, coarse.theta.repeat(2, axis=0), coarse.drawn)
        return self._minimized(guess, 1e-9, is_saddle)


def _correction(log_amplitude: float, r: float, N: float) -> float:
    """ln Φ(−r − ln(u/r)/r) − ln Φ(−r)."""
    log_ratio = math.log(N) / 2 - log_amplitude - math.log(r)
    shift = log_ratio / r
    return _log_tail_factor(r + shift) - _log_tail_factor(r) - log_ratio - shift**2 / 2


def _log_tail_factor(r: float) -> float:
    """ln Φ(−r) + r²/2."""
    return float(log_ndtr(-r)) + r**2 / 2 if r < 0 else math.log(erfcx(r / math.sqrt(2)) / 2)
