"""Checks of the consensus time, for any rule."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mc.ensemble import run_to_rest
from mc.support.inputs import InputError
from mc.support.start import Start
from theory.cost import require_feasible
from theory.numeric.master.absorption import Absorption
from theory.numeric.master.chain import build_chain
from theory.numeric.master.exact import ExactTime, solve_exactly
from theory.numeric.master.problem import configurations
from theory.numeric.prediction.consensus import predict, stated_accuracy
from theory.progress import duration
from theory.validation.check import (
    Check,
    Setting,
    compare,
    compare_odds,
    compare_predicted,
    compare_spread,
)

#: The relative sampling tolerance of a mean time, so that an error of 5% in it fails. That of a
#: prediction is tighter, since the prediction's own 2% are added to it.
_EXACT_RESOLUTION, _PREDICTED_RESOLUTION = 0.0225, 0.015
_BRIEF_RUN = 5000  # steps; with more, the runs that resolve an exact mean take many seconds
_MOST_SECONDS = 300
_UNSEEN = 1e-6  # a share of the runs that no sample holds
_AROUND_THE_MEAN = np.array([0.25, 0.5, 1, 2])
_LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])


def check_prediction(setting: Setting) -> list[Check]:
    rule, N, start = setting.rule, setting.N, setting.start
    predicted = predict(rule, N, start=start)
    for caveat in predicted.caveats:
        if not (predicted.typical and caveat.code == "uncertain-escape"):
            raise InputError(caveat)
    if typical := predicted.typical:
        if typical.probability < 1 - _UNSEEN:
            raise InputError("some runs are caught in a stable state for too long to simulate")
        predicted = replace(
            predicted, mean=typical.mean, sd=typical.sd, log10_mean=np.log10(typical.mean)
        )
    runs = setting.runs_to_resolve(2000, predicted, N, _PREDICTED_RESOLUTION)
    seconds = require_feasible(rule, N, runs=runs, start=start, predicted=predicted) or 0
    if seconds > _MOST_SECONDS:
        raise InputError(f"simulating to consensus would take about {duration(seconds)}")
    found, accuracy = setting.to_rest(runs), stated_accuracy(N)
    of_mean, _, of_odds = accuracy
    detail, quantiles = f"N = {N:,}", predicted.quantile(_LEVELS)
    slope = (predicted.quantile(_LEVELS + 0.05) - predicted.quantile(_LEVELS - 0.05)) / 0.1
    return [
        *compare_predicted("predicted {} of τ", predicted, found.times, accuracy, detail),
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
    """On as many agents as a quick solve and brief runs allow, in the start's proportions."""
    for small in _shrinking(setting):
        exact = solve_exactly(small.rule, small.N, start=small.start)
        if _is_brief(exact):
            break
    return compare_exact(small, exact, "", f"the master equation, N = {small.N}")


def check_first_passage(setting: Setting) -> list[Check]:
    """From two thirds of the agents in the last state, until it has only a third."""
    last = setting.rule.plain_states[-1]
    for small in _shrinking(setting):
        _, start = small.rule.populated(small.start, small.N)
        small = replace(small, start=_most_in_the_last_state(start))
        condition = f"x[{last}]<={start.free // 3}/{small.N}"
        exact = solve_exactly(small.rule, small.N, start=small.start, stop_when=condition)
        if _is_brief(exact):
            break
    detail = f"the master equation, N = {small.N}, until {condition}"
    return compare_exact(small, exact, " until a condition", detail, condition)


def _most_in_the_last_state(start: Start) -> tuple[int, ...]:
    """Counts with two thirds of each type in the last state, and the others in the first."""
    counts = [0] * start.size
    for block, part in zip(start.blocks, start.parts, strict=True):
        counts[block.start] = part.free // 3
        counts[block.stop - 1] = part.free - part.free // 3
    return tuple(counts)


def _shrinking(setting: Setting) -> Iterator[Setting]:
    most = setting.largest_quick_N(30)
    smaller = (N for N in (20, 14, 10, 7, 5) if setting.smallest_N <= N < most)
    return map(setting.resized, (most, *smaller))


def _is_brief(exact: ExactTime) -> bool:
    """A long tail counts against it, since that needs more runs."""
    return bool(max(exact.mean, exact.sd) ** 2 * exact.N <= _BRIEF_RUN * exact.mean)


def compare_exact(
    setting: Setting, exact: ExactTime, where: str, detail: str, stop_when: str | None = None
) -> list[Check]:
    """Rare, long runs may be missing from a sample, so the errors also heed the exact moments."""
    rule, N, start, network = setting.rule, setting.N, setting.start, setting.network
    # A well-mixed population skips its idle steps, so it bears more of them.
    setting.require_affordable(exact.mean, setting.runs(10_000), 10**9 if network else 10**10)
    runs = setting.runs_to_resolve(10_000, exact, N, _EXACT_RESOLUTION)
    options = {"start": start, "network": network, "stop_when": stop_when, "patience": None}
    found = run_to_rest(rule, N, runs=runs, rng=setting.rng, **options)
    se = max(found.sd, exact.sd) / runs**0.5
    kurtosis = Absorption(
        build_chain(configurations(rule, N, start, network, stop_when))
    ).kurtosis()
    checks = [
        compare(f"exact mean of τ{where}", exact.mean, found.mean, se, runs=runs, detail=detail),
        compare_spread(f"exact spread of τ{where}", exact.sd, found.times, kurtosis, detail=detail),
    ]
    if stop_when is None:
        return [
            *checks,
            compare_odds(f"exact odds{where}", exact.wins, found.wins, runs, detail=detail),
        ]
    expected, met = ({"stopped": p, "at rest": 1 - p} for p in (exact.stopped, found.stopped))
    return [
        *checks,
        compare_odds("exact share of stopped runs", expected, met, runs, detail=detail),
        _compare_distribution(f"exact distribution of τ{where}", exact, found.times, detail),
    ]


def _compare_distribution(name: str, exact: ExactTime, times: np.ndarray, detail: str) -> Check:
    """The shares of runs that end in each of a few intervals of time, around the mean."""
    edges = (np.floor(exact.mean * exact.N * _AROUND_THE_MEAN) + 0.5) / exact.N  # between steps
    by_theory = np.diff(exact.cdf(edges), prepend=0, append=1)
    by_runs = np.bincount(edges.searchsorted(times), minlength=len(by_theory)) / len(times)
    expected, found = ({str(k): p for k, p in enumerate(each)} for each in (by_theory, by_runs))
    return compare_odds(name, expected, found, len(times), detail=detail)
