"""Checks of the consensus time, for any rule."""

import warnings

import numpy as np

import mc
from mc.inputs import InputError
from mc.start import apportion, resolve_start
from theory import limits
from theory.cost import duration, require_feasible
from theory.numeric.master.chain import configuration_count
from theory.numeric.master.exact import exact_time
from theory.numeric.prediction.consensus import consensus_time, stated_accuracy
from theory.validation.check import (
    Check,
    Setting,
    compare,
    compare_means,
    compare_odds,
    compare_spread,
)

_LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])


def check_prediction(setting: Setting) -> list[Check]:
    rule, N, start, runs = setting.rule, setting.N, setting.start, setting.runs(2000)
    predicted = consensus_time(rule, N, start=start)
    seconds = require_feasible(rule, N, runs=runs, start=start, predicted=predicted) or 0
    if seconds > 300:
        raise InputError(f"simulating to consensus would take about {duration(seconds)}")
    found = mc.consensus_times(rule, N, runs=runs, start=start, patience=None, rng=setting.rng)
    of_mean, of_spread, of_odds = stated_accuracy(N)
    detail, quantiles = f"N = {N:,}", predicted.quantile(_LEVELS)
    slope = (predicted.quantile(_LEVELS + 0.05) - predicted.quantile(_LEVELS - 0.05)) / 0.1
    return [
        compare_means(
            "predicted mean of τ",
            predicted.mean,
            found.times,
            accuracy=of_mean * predicted.mean,
            detail=detail,
        ),
        compare_spread(
            "predicted spread of τ",
            predicted.sd,
            found.times,
            accuracy=of_spread * predicted.sd,
            detail=detail,
        ),
        compare(
            "predicted distribution of τ",
            quantiles,
            np.quantile(found.times, _LEVELS),
            slope * np.sqrt(_LEVELS * (1 - _LEVELS) / runs),
            runs=runs,
            accuracy=of_mean * quantiles,
            detail=f"five quantiles, {detail}",
        ),
        compare_odds(
            "predicted odds", predicted.wins, found.wins, runs, accuracy=of_odds, detail=detail
        ),
    ]


def check_exact(setting: Setting) -> list[Check]:
    """On as many agents as a quick solve allows, in the proportions of the setting's start."""
    rule, start, size, runs = (
        setting.rule,
        setting.start,
        len(setting.rule.states),
        setting.runs(10_000),
    )
    N = max(
        (n for n in range(2, min(setting.N, 30) + 1) if configuration_count(n, size) <= 2500),
        default=2,
    )
    if not isinstance(start, str):
        start = apportion(list(resolve_start(start, None, rule, limits.AGENTS).densities), N)
    exact = exact_time(rule, N, start=start)
    if exact.mean * N * runs > 10**10:
        raise InputError(f"τ = {exact.mean:.2g} at N = {N} is too long to simulate")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # frozen runs are compared like any other ending
        found = mc.consensus_times(rule, N, runs=runs, start=start, patience=None, rng=setting.rng)
    detail = f"the master equation, N = {N}"
    return [
        compare_means("exact mean of τ", exact.mean, found.times, detail=detail),
        compare_spread("exact spread of τ", exact.sd, found.times, detail=detail),
        compare_odds("exact odds", exact.wins, found.wins, runs, detail=detail),
    ]
