"""Checks of what the paper claims. Where it has only a scaling, the miss in the value is shown."""

import math

import numpy as np
from scipy.stats import sem

import mc
from theory.model.m_model import MModel
from theory.numeric.growth import growth_rate
from theory.numeric.prediction.paper import paper_estimates
from theory.symbolic.closure import constant_current_closure
from theory.symbolic.notation import m
from theory.symbolic.stationary import mixed_ratio
from theory.validation.check import Check, Miss, Setting, compare, compare_means, compare_odds
from theory.validation.stages import magnetization, passage_times, tipped


def check_plateau_length(setting: Setting) -> list[Check]:
    """A bias of N^(−1/2) grows as e^(λt), so the plateau gains 1/(2λ) per unit of ln N."""
    model, rng, sizes, times = (
        MModel(5, r=1),
        setting.rng,
        (10**6, 10**9, 10**12),
        np.arange(0, 181, 2),
    )
    lengths = []
    for N in sizes:
        runs = mc.trajectories(
            model, N, times=times, runs=setting.runs(100), leap_size=0.5, rng=rng
        )
        lengths.append(
            np.nan_to_num(passage_times(times, abs(magnetization(runs)), 0.5), nan=times[-1])
        )
    slopes = np.diff(lengths, axis=0).T / np.diff(np.log(sizes))
    detail = "time to |m| = 1/2 per unit of ln N, from N = 1e6 to 1e9 to 1e12; M = 5, r = 1"
    return [
        compare_means(
            "claim: the plateau grows as ln N",
            float(1 / (2 * growth_rate(model))),
            slopes,
            detail=detail,
        )
    ]


def check_profile(setting: Setting) -> list[Check]:
    model = MModel(5, r=3)
    x = mc.trajectories(
        model, 10**9, times=[80, 150, 250], runs=30, leap_size=0.5, rng=setting.rng
    ).x
    ratios = np.concatenate([x[..., :4] / x[..., 1:5], x[..., 6:] / x[..., 5:9]], axis=2)
    detail = "every ratio of neighbouring densities at t = 80, 150 and 250; M = 5, r = 3, N = 1e9"
    return [
        compare_means(
            "claim: an exponential profile with steady α±",
            float(mixed_ratio(model)),
            ratios,
            detail=detail,
        )
    ]


def _exponent(
    setting: Setting, M: int, N: int, ratios: tuple[float, float], stage: str
) -> tuple[float, float, float]:
    """d ln τ / d ln r by the paper's formula and by simulation, and the latter's standard error."""
    models, rng, span = (
        [MModel(M, r=r) for r in ratios],
        setting.rng,
        math.log(ratios[1] / ratios[0]),
    )
    low, high = (mc.consensus_times(model, N, runs=setting.runs(500), rng=rng) for model in models)
    paper = [getattr(paper_estimates(model, N), stage) for model in models]
    se = math.hypot(low.se / low.mean, high.se / high.mean)
    return math.log(paper[1] / paper[0]) / span, math.log(high.mean / low.mean) / span, se / span


def _miss(setting: Setting, r: float, stage: str) -> Miss:
    model = MModel(5, r=r)
    found = mc.consensus_times(model, 1000, runs=setting.runs(400), rng=setting.rng)
    return Miss(
        f"τ for M = 5, N = 1,000, r = {r}", getattr(paper_estimates(model, 1000), stage), found.mean
    )


def check_small_r(setting: Setting) -> list[Check]:
    exponent = _exponent(setting, 5, 100, (1e-6, 1e-5), "tau2")
    detail = "the exponent between r = 1e-6 and 1e-5; M = 5, N = 100"
    return [
        compare(
            "claim: τ ~ 1/r",
            *exponent,
            runs=setting.runs(500),
            detail=detail,
            miss=_miss(setting, 0.01, "tau2"),
        )
    ]


def check_large_r(setting: Setting) -> list[Check]:
    """Where the power law has set in, only M = 2 can be run to consensus. For larger M, the speed
    at which a vast population leaves the plateau shows it."""
    exponent = _exponent(setting, 2, 4, (200, 1000), "tau1")
    sizes, ratios, rng, runs = (3, 5), (200, 400), setting.rng, 30
    expected, exponents, errors = [], [], []
    for M in sizes:
        models = [MModel(M, r=r) for r in ratios]
        speeds = [constant_current_closure(model).rate.subs(m, 0.1) for model in models]
        expected.append(math.log2(speeds[0] / speeds[1]))  # M, less a term in 1/r
        paths = (
            mc.trajectories(
                model,
                10**15,
                times=[30, 60],
                runs=runs,
                start=tipped(model, 0.1),
                leap_size=0.5,
                rng=rng,
            )
            for model in models
        )
        fast, slow = (np.diff(path.counts[:, :, M:].sum(axis=2))[:, 0] for path in paths)
        exponents.append(math.log2(fast.mean() / slow.mean()))
        errors.append(math.hypot(sem(fast) / fast.mean(), sem(slow) / slow.mean()) / math.log(2))
    return [
        compare(
            "claim: τ ~ r^M",
            *exponent,
            runs=setting.runs(500),
            detail="the exponent between r = 200 and 1,000; M = 2, N = 4",
            miss=_miss(setting, 3, "tau1"),
        ),
        compare(
            "claim: the plateau lasts ~ r^M",
            expected,
            exponents,
            errors,
            runs=runs,
            detail="the exponent of dm/dt between r = 200 and 400; M = 3 and 5, N = 1e15",
        ),
    ]


def check_minimum(setting: Setting, claimed: float = 0.6) -> list[Check]:
    """The vertex of a parabola in ln r through three points, and the odds at the middle one."""
    rng, runs, step = setting.rng, setting.runs(2000), math.log(4 / 3)
    low, middle, high = (
        mc.consensus_times(MModel(5, r=r), 1000, runs=runs, rng=rng) for r in (0.45, 0.6, 0.8)
    )
    curvature = low.mean - 2 * middle.mean + high.mean
    offset = (low.mean - high.mean) / (2 * curvature)
    se = (
        math.hypot((0.5 - offset) * low.se, 2 * offset * middle.se, (0.5 + offset) * high.se)
        / curvature
    )
    fastest = 0.6 * math.exp(step * offset)
    even = {ending: 0.5 * (ending in ("5", "-5")) for ending in middle.wins}
    return [
        compare(
            "claim: fastest consensus near r = 0.6",
            claimed,
            fastest,
            abs(fastest * step * se),
            runs=runs,
            accuracy=0.05,
            detail="the paper gives one digit; M = 5, N = 1,000",
        ),
        compare_odds(
            "claim: equal odds from a symmetric start",
            even,
            middle.wins,
            runs,
            detail="M = 5, r = 0.6, N = 1,000",
        ),
    ]
