"""Checks of the M-model's two stages: the magnetization, and the one-sided solution."""

from typing import Any

import numpy as np
from scipy.integrate import quad, simpson

import mc
from mc.inputs import InputError
from theory.model.m_model import MModel, require_m_model
from theory.numeric.gateway import lambdify
from theory.numeric.prediction.paper import paper_estimates
from theory.symbolic.closure import constant_current_closure, magnetization_equation, paper_closure
from theory.symbolic.laplace import laplace_solution
from theory.symbolic.notation import m
from theory.symbolic.rates import densities
from theory.symbolic.stationary import mixed_state
from theory.validation.check import Check, Miss, Setting, compare_means

#: The constant-current closure's stated accuracy in time, for M = 5 and r ≥ 5.
CLOSURE_ACCURACY = 0.02


def magnetization(runs: mc.Trajectories) -> np.ndarray:
    return runs.counts @ np.sign(np.array(runs.states)) / runs.N


def passage_times(t: np.ndarray, rising: np.ndarray, levels: Any) -> np.ndarray:
    """When each run first reaches each level; NaN if it does not."""
    return np.array(
        [np.interp(levels, np.maximum.accumulate(run), t, right=np.nan) for run in rising]
    )


def _two_staged(setting: Setting) -> MModel:
    model = require_m_model(setting.rule, "this check")
    if model.M == 1 or not model.reaches_consensus:
        raise InputError("it needs M ≥ 2 and p, q > 0")
    return model


def check_one_sided_stage(setting: Setting) -> list[Check]:
    model, rng, N = _two_staged(setting), setting.rng, 10**8
    M, empty = model.M, [0] * model.M
    initial = np.arange(M, 0, -1) / (M * (M + 1) / 2)
    stage = laplace_solution(model, list(initial))
    times = np.array([0.5, 1, 2]) / float(model.p)
    x = lambdify([stage.t], stage.equations)(times).T
    runs = mc.trajectories(
        model,
        N,
        times=times,
        runs=setting.runs(100),
        start=[*empty, *initial],
        leap_size=0.1,
        rng=rng,
    )
    tau2 = paper_estimates(model, 1000).tau2 or 0
    last = mc.trajectories(
        model, times=[tau2], runs=setting.runs(2000), start=[*empty, 1000, *empty[1:]], rng=rng
    )
    return [
        compare_means(
            "Laplace solution", x, runs.x[:, :, M:], detail="every density at three times, N = 1e8"
        ),
        compare_means(
            "f and τ₂",
            1,
            1000 - last.counts[:, 0, -1],
            detail="agents short of M at τ₂ = f/(2p), N = 1,000",
        ),
    ]


def check_magnetization_equation(setting: Setting) -> list[Check]:
    """Each run's change in m, against the derived dm/dt integrated over its own densities."""
    model = _two_staged(setting)
    times = np.linspace(0, 1 / float(max(model.p, model.q)), 41)
    start = np.repeat([0.3, 0.7], model.M) / model.M
    runs = mc.trajectories(
        model, 10**8, times=times, runs=setting.runs(100), start=start, rng=setting.rng
    )
    path = magnetization(runs)
    rate = lambdify([m, *densities(model)], magnetization_equation(model))(
        path, *np.moveaxis(runs.x, 2, 0)
    )
    expected, found = simpson(rate, x=times), path[:, -1] - path[:, 0]
    samples = found - (expected - expected.mean())
    return [
        compare_means(
            "equation for m", expected.mean(), samples, detail="the change in m from 0.4, N = 1e8"
        )
    ]


def tipped(model: MModel, m0: float) -> np.ndarray:
    """The mixed state with extremists moved across, which leaves x_1 and x_−1 as they were."""
    start = np.array(mixed_state(model), dtype=float)
    start[[0, -1]] += -m0 / 2, m0 / 2
    return start


def check_paper_closure(setting: Setting) -> list[Check]:
    model, rng, m0, instant = MModel(5, r=3), setting.rng, 0.01, 1e-4
    paper, start = paper_closure(model), tipped(model, m0)
    solution = lambdify([paper.t, paper.m0], paper.solution)
    early = mc.trajectories(
        model, 10**13, times=[0, instant], runs=setting.runs(200), start=start, rng=rng
    )
    later = mc.trajectories(model, 10**9, times=[250], start=start, leap_size=0.3, rng=rng)
    return [
        compare_means(
            "paper's closure: m(t) at first",
            (solution(instant, m0) - m0) / instant,
            np.diff(magnetization(early))[:, 0] / instant,
            detail="dm/dt at t = 0, the only time at which it holds; M = 5, r = 3",
            miss=Miss(
                "m at t = 250, from m = 0.01, for M = 5, r = 3",
                float(solution(250, m0)),
                float(magnetization(later)[0, 0]),
            ),
        )
    ]


def check_constant_current(setting: Setting) -> list[Check]:
    model, levels = MModel(5, r=5), np.array([0.05, 0.1, 0.3, 0.5, 0.7, 0.9])
    current = constant_current_closure(model)
    rate = lambdify([current.m], current.rate)
    expected = np.array(
        [quad(lambda at: 1 / rate(at), levels[0], level)[0] for level in levels[1:]]
    )
    runs = mc.trajectories(
        model,
        10**10,
        times=np.arange(1100),
        runs=8,
        start=tipped(model, 0.045),
        leap_size=0.5,
        rng=setting.rng,
    )
    passed = passage_times(runs.t, magnetization(runs), levels)
    return [
        compare_means(
            "constant-current closure: m(t)",
            expected,
            passed[:, 1:] - passed[:, :1],
            accuracy=CLOSURE_ACCURACY * expected,
            detail="the time from m = 0.05 to five levels up to 0.9; M = 5, r = 5",
        )
    ]
