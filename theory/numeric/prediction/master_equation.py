"""The method "master equation": where the exact answer is cheap, nothing is approximated."""

import math
from functools import partial

import numpy as np

from mc.support.start import StartLike
from theory.model.rule import Rule
from theory.numeric.master.exact import solve_exactly
from theory.numeric.master.problem import configurations
from theory.numeric.prediction.distribution import Distribution
from theory.numeric.prediction.law import LEVELS, TimeLaw, first_peak
from theory.numeric.prediction.paper import PaperEstimates
from theory.numeric.prediction.result import Prediction
from theory.numeric.prediction.survival import absorption_table

METHOD = "master equation"
_LEVEL_ERROR = 1e-4  # of the table of probabilities
_LONGEST = 1e300  # steps
_MEMORYLESS = 1e-5  # the gap between sd/mean and 1
_STAIRS = 400  # steps
_NARROW_PEAK = 0.02  # sd/mean; a narrower one would take thousands of terms


def exact_prediction(rule: Rule, N: int, start: StartLike, stop_when: str | None) -> Prediction:
    """The distribution takes about as long again, so it is left until it is asked for."""
    found = solve_exactly(rule, N, start=start, stop_when=stop_when)
    return Prediction(
        mean=found.mean,
        sd=found.sd,
        wins=found.wins,
        growth_rate=None,
        paper=PaperEstimates(),
        method=METHOD,
        log10_mean=-math.inf if found.log10_mean is None else found.log10_mean,
        error=found.error,
        sd_error=found.error,
        wins_error=found.error,
        stopped=found.stopped or 0.0,
        caveats=tuple(each for each in found.caveats if each.code != "below-float-range"),
        _law=partial(_law, rule, N, start, stop_when, found.mean, found.sd),
    )


def _law(
    rule: Rule, N: int, start: StartLike, stop_when: str | None, mean: float, sd: float
) -> TimeLaw:
    if not mean:
        return TimeLaw(Distribution.certain(0), np.zeros(len(LEVELS)))
    if math.isfinite(mean) and abs(sd / mean - 1) < _MEMORYLESS and mean * N > 1 / _MEMORYLESS:
        return _exponential_law(mean)
    if not math.isfinite(N * (mean + sd)):  # the table covers what floats can hold
        mean, sd = min(mean, _LONGEST / N), _LONGEST / N
    if sd < _NARROW_PEAK * mean and mean * N > _STAIRS:
        return _narrow_law(mean, sd)
    space = configurations(rule, N, start, None, stop_when)
    steps, ended = absorption_table(space, mean * N, sd * N)
    # Time passes in whole steps. Later, a line through the middles of the stairs will do.
    early = steps < _STAIRS
    times = np.append(steps[early].repeat(2), steps[~early] + 0.5) / N
    levels = np.concatenate([[0], ended[early].repeat(2)[:-1], ended[~early]])
    time = Distribution(times, levels)
    earliest, latest = (time.quantile(LEVELS + by) for by in (-_LEVEL_ERROR, _LEVEL_ERROR))
    errors = np.log(np.maximum(latest, 1 / N) / np.maximum(earliest, 1 / N))
    errors[ended[early][-1] >= LEVELS] = 0
    errors[ended[-1] < LEVELS] = np.inf
    return TimeLaw(time, errors, first_peak(time, mean, sd))


def _exponential_law(mean: float) -> TimeLaw:
    """One barrier holds all runs for far longer than anything else takes."""
    multiples = -np.log1p(-LEVELS)
    with np.errstate(over="ignore"):
        time = Distribution(np.append(0, mean * multiples), np.append(0, LEVELS / LEVELS[-1]))
    return TimeLaw(time, _LEVEL_ERROR / np.minimum(LEVELS, 1 - LEVELS))


def _narrow_law(mean: float, sd: float) -> TimeLaw:
    """A Gaussian, with Cantelli's bound on how far any quantile can be from the mean."""
    time = Distribution.normal(sd).shifted(mean)
    reach = np.sqrt(np.maximum(LEVELS, 1 - LEVELS) / np.minimum(LEVELS, 1 - LEVELS))
    return TimeLaw(time, reach * sd / mean)
