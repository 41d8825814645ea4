"""One pass along polynomial rate equations, in legs between which the variables change."""

import math
import random
from collections.abc import Callable, Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq_mat
from scipy.integrate import BDF, LSODA
from scipy.optimize import brentq

from mc.support.inputs import SolverError
from mc.support.progress import stage
from theory.numeric.flow.logarithms import Chart, LogFlow, log
from theory.numeric.invariants import random_member
from theory.numeric.system import System
from theory.precision import working

Measure = Callable[[np.ndarray], float]

_LEG_STEPS, _MOST_STEPS = 400, 300_000
_MOST_TURNOVER = 1e10  # hops per agent; by then rounding may have moved a slow mode by 1e-6
_SPLIT_BELOW, _JOIN_ABOVE = 0.01, 0.5  # the asymmetry in ln x at which d is split off, and rejoins
_EXTINCT = -2000  # ln x, well below the range of floats
_LEAST_DOUBLE = 1e-300
_LEAST_LOG = -1e5  # of a density that is handed on as a fraction
_FADED = 1e-25  # an asymmetry that has shrunk by this factor is below all other errors
_CLEARLY = 1e-6  # a relative change that is no error of the solver
_HARMLESS_REGROWTH = 10  # e-folds that what was set aside may regain


class Pass(NamedTuple):
    """One solution of the rate equations."""

    #: The unknowns, by time.
    x: np.ndarray
    #: When each measure first fell to 1.
    moments: dict[str, float]
    #: The unknowns at the last time, with every digit that is known.
    end: list[Fraction]
    #: The absolute error that is to be expected, beside the relative one.
    resolution: float


def in_logarithms(
    system: System,
    start: list[Fraction],
    labels: np.ndarray,
    times: np.ndarray,
    measures: Mapping[str, Measure],
    tolerance: float,
    nudge: float,
    is_last: bool,
) -> Pass:
    """What has died out is set aside if it stays so, and if no other system takes over."""
    attempt = Integration(system, times, measures, tolerance, sets_aside=is_last)
    try:
        attempt.run(start, labels, nudge)
    except Returns:
        return in_logarithms(system, start, labels, times, measures, tolerance, nudge, False)
    end = start if is_last else attempt.densities()
    return Pass(np.exp(attempt.logs), attempt.moments, end, _LEAST_DOUBLE)


class Returns(Exception):
    """A density or asymmetry that was set aside as gone grows again."""


class Integration:
    """Fills `logs`, by time and state, and `moments`, when each measure first fell to 1.

    With `sets_aside`, what has died out is no longer followed, only watched. Long times need that.
    """

    def __init__(
        self,
        system: System,
        times: np.ndarray,
        measures: Mapping[str, Measure],
        tolerance: float,
        sets_aside: bool,
    ) -> None:
        assert system.polynomial
        self.system, self.drift = system, system.polynomial
        self.times, self.measures = times, dict(measures)
        self.tolerance, self.sets_aside = tolerance, sets_aside
        self.logs: list[np.ndarray] = []
        self.moments: dict[str, float] = {}
        self.time = 0.0
        self.turnover = 0.0  # the hops that an agent has made so far, at most
        self.regrowth = 0.0  # the e-folds that what was set aside could have gained
        self.risen: set[str] = set()  # the measures that have been above 1
        self.crawls = False  # whether LSODA has failed to notice stiffness
        self.extinct = np.zeros(system.size, bool)
        self.faded = np.zeros(0, int)  # states whose difference from their image was set aside

    def run(self, start: list[Fraction], labels: np.ndarray, nudge: float) -> None:
        """`nudge` moves the start as rounding might, to show whether the result depends on that."""
        flow = LogFlow(self.drift, labels)
        with np.errstate(all="ignore"), stage("integrating over time", self.times[-1]) as work:
            instant = 1e-12 * min(1 / self.drift.rate_scale, self.times[0])
            y = flow.filled(np.array([log(start[k]) for k in flow.states]), instant)
            irregular = np.sin(np.arange(flow.size) ** 2 + 1)
            self._choose(flow, y + nudge * irregular, start)
            self.first_asymmetry = self._asymmetry or 1
            for _ in range(_MOST_STEPS // _LEG_STEPS):
                if self._leg():
                    return
                self._review()
                work.done = self.time
        raise SolverError(
            f"the ODE solver had only reached t = {self.time:.3g} when its steps ran out; "
            "ask for earlier times"
        )

    def densities(self) -> list[Fraction]:
        """Where it stands, with the digits of a tiny asymmetry."""
        flow, (even, odd) = self.chart.flow, self.chart.parts(self.state)
        with working(350) as mp:
            logs = [mp.mpf(max(g, _LEAST_LOG)) + d for g, d in zip(even, odd, strict=True)]
            weights = [mp.exp(logs[k]) if k >= 0 else mp.zero for k in flow.variable]
            scale = self.drift.total / mp.fsum(weights)
            return [
                Fraction(int(x.man)) * Fraction(2) ** x.exp for x in (scale * w for w in weights)
            ]

    @property
    def _asymmetry(self) -> float:
        return float(abs(self.state[self.chart.odd]).max(initial=0))

    def _logs(self, state: np.ndarray) -> np.ndarray:
        return self.chart.flow.logs(self.chart.y(state))

    def _choose(self, flow: LogFlow, y: np.ndarray, exact: list[Fraction] | None = None) -> None:
        """Split off the odd part if the densities are nearly mirror-symmetric."""
        mirror, variable = self.drift.mirror, flow.variable
        self.chart, self.state = Chart(flow), y
        if mirror is None or (flow.alive != flow.alive[mirror]).any():
            return
        if (variable[mirror] != variable[mirror[flow.states]][variable])[flow.alive].any():
            return  # the mirror does not map the classes of equal states onto each other
        split = Chart(flow, mirror)
        state = split.state(y)
        if len(split.pairs) and abs(state[split.odd]).max() < _SPLIT_BELOW:
            if exact:
                gaps = [float(exact[k] - exact[mirror[k]]) for k in flow.states[split.pairs]]
                middle = np.exp((y[split.pairs] + y[split.images]) / 2)
                state = split.state(y, np.nan_to_num(np.arcsinh(gaps / (2 * middle))))
            self.chart, self.state = split, state

    def _leg(self) -> bool:
        """Take some steps. True once the last time is passed, or nothing changes any more."""
        chart, left = self.chart, self.times[-1] - self.time
        turnover = chart.flow.turnover(chart.y(self.state))
        if not math.isfinite(turnover):
            raise SolverError("the ODE solver did not converge; try milder parameters, or simulate")
        values = np.linalg.eigvals(chart.jacobian(0, self.state))
        if not turnover or self._is_settled(values, turnover):
            self._watch(left)
            self.logs += [self._logs(self.state)] * (len(self.times) - len(self.logs))
            return True
        if self.turnover > _MOST_TURNOVER:
            raise SolverError(
                f"the densities may still be drifting at t = {self.time:.3g}, too slowly for "
                "double precision; ask for earlier times, or `predict` for the time to consensus"
            )
        # Asking for less than the rounding errors so far would only shorten the steps.
        tolerance = self.tolerance * max(1, self.turnover / 1e6)
        atol = np.full(len(self.state), tolerance)
        atol[chart.odd] *= 10 * self._asymmetry or 1
        # A long implicit step would damp a growing mode that is still below the tolerance.
        growing = abs(values[values.real * left > 0.01]).max(initial=0)
        span = min(left, max(3 * self.time, 100 / turnover), _MOST_TURNOVER / turnover)
        options = {"atol": atol, "rtol": max(tolerance / 100, 1e-13), "jac": chart.jacobian}
        options |= {"first_step": min(span, 1e-6 / turnover), "max_step": 0.25 / growing}
        method = BDF if self.crawls else LSODA
        solver = method(chart.rate, 0, self.state, span, **options)
        with suppress(UserWarning, ValueError):  # how the solvers fail where warnings are errors
            self._follow(solver, turnover, span == left)
        # LSODA is much faster, but on a smooth solution it may not notice stiffness.
        is_cramped = solver.status == "running" and 0.1 < (solver.step_size or 0) * turnover < 10
        self.crawls = method is LSODA and (not solver.t or (is_cramped and not solver.njev))
        if solver.t or method is LSODA:
            return len(self.logs) == len(self.times)
        raise SolverError("the ODE solver did not converge; try milder parameters, or simulate")

    def _follow(self, solver: Any, turnover: float, is_last: bool) -> None:
        """Step until the leg ends. The solver's clock starts at 0, which keeps its resolution."""
        origin, asymmetry, watched = self.time, self._asymmetry, 0.0
        for count in range(1, _LEG_STEPS + 1):
            if solver.step() or not np.isfinite(solver.y).all():
                return
            is_over = solver.status == "finished"
            self.time = self.times[-1] if is_over and is_last else origin + solver.t
            self.state = solver.y
            self.turnover += turnover * solver.step_size
            self._record(solver, origin)
            is_over |= count == _LEG_STEPS or self._asymmetry > _JOIN_ABOVE
            # The tolerance on the asymmetry is relative to its size when the leg began.
            is_over |= not asymmetry / 100 <= self._asymmetry <= asymmetry * 1e4
            if is_over or count % self.system.size == 0:
                self._watch(solver.t - watched)
                watched = solver.t
            if is_over:
                return

    def _record(self, solver: Any, origin: float) -> None:
        due = self.times[len(self.logs) : self.times.searchsorted(self.time, "right")]
        x = np.exp(self._logs(self.state)) if self.measures else self.state
        fallen = []
        for name, measure in list(self.measures.items()):
            value = measure(x)
            if value > 1 + _CLEARLY:
                self.risen.add(name)
            elif name in self.risen:
                if value <= 1:
                    fallen.append(name)
            elif value < 1 - _CLEARLY:  # it began at 1, with a single agent, and only fell
                self.moments[name] = 0.0
                del self.measures[name]
        if not (len(due) or fallen):
            return
        within = solver.dense_output()
        self.logs += [self._logs(state) for state in within(due - origin).T]
        for name in fallen:
            measure = self.measures.pop(name)

            def excess(time: float, measure: Measure = measure) -> float:
                return measure(np.exp(self._logs(within(time)))) - 1

            ends = solver.t_old, solver.t
            crosses = excess(ends[0]) > 0 > excess(ends[1])
            self.moments[name] = origin + (
                brentq(excess, *ends, xtol=1e-300) if crosses else ends[0]
            )

    def _is_settled(self, values: np.ndarray, turnover: float) -> bool:
        """At a stable point, where the only neutral directions are exactly conserved."""
        decaying = -values.real[values.real < -1e-8 * turnover]
        speed, neutral = abs(self.chart.rate(0, self.state)).max(), len(values) - len(decaying)
        return bool(
            not len(self.chart.pairs)
            and speed <= max(1e-10 * decaying.min(initial=turnover), 1e-15 * turnover)
            and (neutral == 1 or neutral <= self._count_conserved())
        )

    def _count_conserved(self) -> int:
        """How many combinations of the classes' densities the drift conserves, even by accident."""
        flow, draw = self.chart.flow, random.Random(0)
        points = (random_member(flow.variable, draw) for _ in range(flow.size))
        return flow.size - fmpq_mat([self.system.precise_drift(x, (), 0) for x in points]).rank()

    def _review(self) -> None:
        """Set aside what has died out, and choose the variables for the next leg."""
        flow, logs, mirror = self.chart.flow, self._logs(self.state), self.drift.mirror
        labels = flow.labels
        if self.sets_aside:
            gone = flow.alive & ~self.system.reachable(logs > _EXTINCT)
            labels, self.extinct = np.where(gone, -1, labels), self.extinct | gone
            if len(self.chart.pairs) and self._asymmetry <= _FADED * self.first_asymmetry:
                self.faded = flow.states[self.chart.pairs]
                labels = np.minimum(labels, labels[mirror])
        if (labels != flow.labels).any():
            split, asymmetry = self.chart, self.state[self.chart.odd]
            flow = LogFlow(self.drift, labels)
            self._choose(flow, logs[flow.states])
            if len(self.chart.pairs) and len(split.pairs):  # y has lost the digits of d
                kept = np.isin(split.flow.states[split.pairs], flow.states)
                self.state[self.chart.odd] = asymmetry[kept]
        elif not len(self.chart.pairs) or self._asymmetry > _JOIN_ABOVE:
            self._choose(flow, logs[flow.states])

    def _watch(self, duration: float) -> None:
        """Add up how much the extinct states, or the faded asymmetry, could have grown."""
        if not (self.extinct.any() or len(self.faded)):
            return
        matrix = self.system.jacobian(np.exp(self._logs(self.state)))
        blocks = [matrix[self.extinct][:, self.extinct]]
        if len(self.faded) and self.drift.mirror is not None:
            rows = matrix[self.faded]
            blocks.append(rows[:, self.faded] - rows[:, self.drift.mirror[self.faded]])
        self.regrowth += duration * max(np.linalg.eigvals(b).real.max(initial=0) for b in blocks)
        if self.regrowth > _HARMLESS_REGROWTH:
            raise Returns
