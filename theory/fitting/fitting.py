"""`theory.fit`: from a rule and a table to estimates."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.special import chdtri, fdtri

from mc.support.campaign import ChangeLike, read_changes
from mc.support.caveats import with_warnings
from mc.support.inputs import InputError, SolverError, brief, whole
from mc.support.progress import counted, stage
from mc.support.requests import as_rule
from mc.support.start import StartLike
from theory import limits
from theory.fitting import caveats
from theory.fitting.consistency import require_possible
from theory.fitting.exact import Exact, TooLarge, configurations
from theory.fitting.goodness import goodness_of_fit
from theory.fitting.kalman import Kalman
from theory.fitting.observations import read_data
from theory.fitting.profiles import Region, flat_directions, told_products
from theory.fitting.result import Fit, Interval, interval_of, speed_at, unit_of
from theory.fitting.search import Optimum, Surface, optima_from, promising, rounded
from theory.fitting.table import Reading
from theory.fitting.unknowns import Unknowns
from theory.model.arithmetic import quoted, read_number
from theory.model.rule import Rule

#: The exact likelihood is cheap up to so many configurations × reactions, and so much work.
_CHEAP_MOVES, _CHEAP_WORK = 10**6, 2 * 10**7
_MOST_MOVES = 2 * 10**7
_FEW_ZEALOTS = 20
_ROUGHLY = 300  # the factor on the equations' tolerance, while many starts are tried
#: A parameter without a bound is searched up to these multiples of its likely size.
_REACH, _EXACT_REACH = 1e5, 20


def quiet_fit(
    rule: Rule,
    data: Any,
    *,
    observed: str,
    free: str | Iterable[str] = (),
    N: Any = None,
    start: StartLike | None = None,
    speed: Any = None,
    by: str = "auto",
    change: ChangeLike = None,
    level: Any = 0.95,
    sample_size: Any = None,
    cells: str | None = None,
    design_effect: Any = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> Fit:
    """Fit a rule to counts over time, by maximum likelihood.

    Args:
        rule: the model, well mixed. A free parameter needs no value.
        data: a table's path, a DataFrame or a mapping of columns; or a list of them, for series
            that share their parameters. There is a column of times or dates, and one for each state
            that was seen. An empty cell was not observed. Zealots count as their state.
        observed: "census" if a row counts all N agents, or "poll" if it is a sample of them.
        free: the names to estimate: parameters, shares of zealots, or "speed". With none, the
            result has log L and the test of fit.
        N: the number of agents. A census that sees all states gives it. Polls without it are taken
            around the rate equations.
        start: the free agents at the first row, as for `trajectory`. For polls it is otherwise
            estimated. A census needs it if its first row leaves the counts open.
        speed: the rule's units of time in one of the data's; 1 unless given or free.
        by: "exact" for the master equation, "theory" for a Kalman filter on the linear noise, or
            "auto", which is exact where that is cheap.
        change: a campaign on the data's clock, as in "10:b=0.1". A value may be a formula, and may
            hold a new name that is free, as in "10:b=b_after".
        level: the probability with which intervals and bands hold the truth.
        sample_size: that of all polls, or the heading of its column if that is not n.
        cells: "counts", "shares" or "percent", where the table leaves that open.
        design_effect: the polls' variance over that of random samples, if it is known.
        time_column: its heading, if that is not time, date, year or the like.
        time_unit: for dates: "day", the default, "week", "month" or "year".
        sheet: as for `read_survey`.
        encoding: likewise.
        delimiter: likewise.
        decimal: likewise.

    Returns:
        A `Fit`.

    Raises:
        InputError: if the table cannot be read, or cannot come from the rule.
        SolverError: if no parameters give the data any probability.

    >>> from theory import load_rule
    >>> sick = {"time": [0, 2, 4, 6, 8], "I": [3, 6, 11, 12, 17]}
    >>> found = fit(load_rule("sis"), sick, observed="census", N=40, free="b")
    >>> [round(value, 2) for value in found.estimates["b"]]
    [0.58, 0.36, 0.86]
    """
    rule = as_rule(rule)
    rule.require_well_mixed()
    whole("the number of states", len(rule.states), 2, limits.FIT_STATES, "merge some of them")
    if by not in ("auto", "exact", "theory"):
        raise InputError(f'unknown `by=` {quoted(by)}; use "exact", "theory" or "auto"')
    if not 0.5 <= (level := float(read_number("level", level))) <= 0.9999:
        raise InputError("give `level=` as a probability from 0.5 to 0.9999, such as 0.95")
    if speed is not None and not 1e-100 < (speed := read_number("speed", speed)) < 1e100:
        raise InputError("give `speed=` as a number above 0")
    names = [
        name.strip() for name in (free.split(",") if isinstance(free, str) else map(str, free))
    ]
    names = [name for name in names if name]
    reading = Reading(
        sample_size,
        cells,
        design_effect,
        time_column,
        time_unit,
        sheet,
        encoding,
        delimiter,
        decimal,
    )
    found = read_data(rule, data, observed, N, start, names, reading)
    changes = read_changes(change, found.clock.read)
    unknowns = Unknowns(rule, found, names, speed, start, changes)
    _require_bearable(unknowns)
    require_possible(unknowns)
    return _result(*_maxima(unknowns, by), level)


def _require_bearable(unknowns: Unknowns) -> None:
    """Refuse a fit that would take hours."""
    data, remedy = unknowns.data, "fit fewer series, or give their first shares as `start=`"
    whole("the number of unknowns", unknowns.size, 0, limits.FIT_UNKNOWNS, remedy)
    work = len(data.t) * len(unknowns.rule.law.reactions) * len(unknowns.steps.moves)
    if data.is_noisy and work > limits.FIT_FILTER:
        remedy = "leave out `N=`" if data.observed == "poll" else "free fewer parameters"
        raise InputError(
            f"this fit would take hours: each pass has {brief(work)} rows × reactions × "
            f"derivatives, past the limit of {brief(limits.FIT_FILTER)}; use fewer rows, "
            f"or {remedy}"
        )


@stage("maximising the likelihood")
def _maxima(unknowns: Unknowns, by: str) -> tuple[Surface, list[Optimum]]:
    """The Kalman filter is quick, so it also scouts for the exact likelihood."""
    is_continuous = unknowns.field.rule.structure.is_continuous
    obstacle = _obstacle_to_exact(unknowns, is_wanted=by == "exact" or not is_continuous)
    if by == "exact" and obstacle:
        raise InputError(f'{obstacle}; use `by="theory"`')
    if not is_continuous and (obstacle or by == "theory"):
        raise InputError(
            "this rule's rates jump at a threshold, so only the exact likelihood of a small census "
            "fits it; smooth the threshold, as with tanh"
        )
    high = np.where(np.isinf(unknowns.high), _REACH * unknowns.typical, unknowns.high)
    surface, rough = (Surface(Kalman(unknowns, roughness), high) for roughness in (1, _ROUGHLY))
    starts, optima = promising(rough), []
    if is_continuous:
        scouted = [each.point for each in optima_from(rough, starts, 1e-2)]
        optima = optima_from(surface, scouted or starts)
    if optima and not unknowns.data.is_noisy and unknowns.size:
        optima = _with_early_fit(surface, optima)
    if by != "theory" and not obstacle:
        near = optima[0].point if optima else starts[0]
        is_chosen = by == "auto" and is_continuous
        if exact := _exact(unknowns, near, _CHEAP_WORK if is_chosen else limits.FIT_WORK):
            reach = _EXACT_REACH * np.maximum(near, unknowns.typical)
            surface = Surface(exact, np.where(np.isinf(unknowns.high), reach, unknowns.high))
            scouted = [each.point for each in optima[:2]]
            starts = np.clip([*scouted, *starts[: 2 if scouted else None]], 0, surface.high)
            optima = optima_from(surface, list(starts))
        elif not is_chosen:
            raise InputError(
                f"the master equation would take over {brief(limits.FIT_WORK)} jumps × steps for "
                'each pass; use `by="theory"`'
            )
    if not optima:
        raise SolverError(
            "the data have next to no probability at any values that were tried; make `speed=` or "
            "more parameters free, or give values closer to the data"
        )
    return surface, optima


def _with_early_fit(surface: Surface, optima: list[Optimum]) -> list[Optimum]:
    """A cycle gives log L many narrow peaks. If the best fits badly, the first polls guide."""
    unknowns = surface.unknowns
    if not goodness_of_fit(surface.likelihood, optima[0].point, unknowns.size).p_value < 1e-3:
        return optima
    early = Surface(Kalman(unknowns.for_first_polls(), _ROUGHLY), surface.high)
    found = optima_from(early, promising(early, 2), 1e-3)
    return optima_from(surface, [each.point for each in (*optima, *found)])


def _exact(unknowns: Unknowns, near: np.ndarray, most_work: float) -> Exact | None:
    try:
        return Exact(unknowns, near, most_work)
    except TooLarge:
        return None


def _obstacle_to_exact(unknowns: Unknowns, is_wanted: bool) -> str | None:
    data = unknowns.data
    if data.observed == "poll":
        return "the exact likelihood is for a census"
    if data.common_N is None:
        return "the exact likelihood needs the same N in all series"
    count = configurations(unknowns).count
    if count * (len(unknowns.rule.law.reactions) + 1) > (
        _MOST_MOVES if is_wanted else _CHEAP_MOVES
    ):
        return f"{brief(count)} configurations are too many for the exact likelihood"
    return None


def _result(surface: Surface, optima: list[Optimum], level: float, tries: int = 3) -> Fit:
    unknowns, data = surface.unknowns, surface.unknowns.data
    is_exact = isinstance(surface.likelihood, Exact)
    whole_agents = _counted(unknowns, optima[0].point, is_exact)
    flat, directions = flat_directions(surface, optima[0])
    best = rounded(surface, optima[0], whole_agents, data.N[0]) if whole_agents else optima[0]
    estimated = unknowns.size - len(directions)
    goodness = goodness_of_fit(surface.likelihood, best.point, estimated)
    dispersion, loss = 1.0, float(chdtri(1, 1 - level)) / 2
    if data.observed == "poll" and goodness.p_scatter < caveats.OVERDISPERSED:
        dispersion = goodness.scatter
        loss = dispersion * float(fdtri(1, goodness.freedom, level)) / 2
    rivals = [each for each in optima[1:] if each.log_likelihood > best.log_likelihood - loss]
    region = Region(
        surface, [optima[0], *rivals], best.log_likelihood - loss, dispersion, directions
    )
    flat = [k for k in flat if k < len(unknowns.free)]
    estimates = {
        name: _untold(region, k, flat)
        if k in flat
        else _estimate(region, best, k, k in whole_agents)
        for k, name in enumerate(counted("finding the intervals", unknowns.free))
    }
    if tries and surface.best.log_likelihood > optima[0].log_likelihood + 1e-3:
        higher = optima_from(surface, [surface.best.point, optima[0].point])  # a profile led there
        return _result(surface, higher, level, tries - 1)
    combinations = dict(_combinations(region, flat))
    others = tuple((_values(unknowns, point), height) for point, height in rivals)
    found = [
        *data.caveats,
        *caveats.of_fit(goodness, data.observed, dispersion, level),
        *caveats.of_flat([unknowns.free[k] for k in flat], combinations),
        *caveats.of_bounds(region, estimates),
        *caveats.of_rivals(others, best.log_likelihood),
        *([] if is_exact else caveats.of_few_agents(data)),
    ]
    log_likelihood = best.log_likelihood
    if not is_exact:  # the search needs fewer digits than are printed
        log_likelihood = float(Kalman(unknowns, 1e-4)(best.point[None])[0])
    setting = unknowns.setting(best.point[None])
    firsts = [data.rows_of(series)[0] for series in range(len(data.names))]
    if data.observed == "poll":
        start = (
            unknowns.starts(best.point[None], setting)[0] + setting.zealots @ unknowns.zealots_at
        )
    else:
        start = np.array([data.known[row] / data.sizes[row] for row in firsts])
    return Fit(
        rule=unknowns.rule_at(best.point),
        speed=speed_at(unknowns, best.point),
        estimates=estimates,
        combinations=combinations,
        log_likelihood=log_likelihood,
        aic=2 * estimated - 2 * log_likelihood,
        p_value=goodness.p_value,
        method=surface.likelihood.method,
        level=level,
        dispersion=dispersion,
        start=start,
        other_optima=others,
        caveats=tuple(found),
        data=data,
        _region=region,
        _point=best.point,
    )


def _counted(unknowns: Unknowns, point: np.ndarray, is_exact: bool) -> list[int]:
    """The free zealots that are whole agents: all but large shares under the Kalman filter."""
    if (N := unknowns.data.common_N) is None:
        return []
    groups = {unknowns.free.index(name): is_count for name, is_count in unknowns.zealots.items()}
    return [
        k for k, is_count in groups.items() if is_exact or is_count or point[k] * N < _FEW_ZEALOTS
    ]


def _estimate(region: Region, best: Optimum, k: int, is_counted: bool) -> Interval:
    unknowns = region.surface.unknowns
    value, (low, high) = float(best.point[k]), region.bounds(k)
    if is_counted:
        N = unknowns.data.N[0]
        counts = np.round(value * N), np.ceil(low * N - 1e-6), np.floor(high * N + 1e-6)
        return Interval(*(abs(float(n * unit_of(unknowns, unknowns.free[k]) / N)) for n in counts))
    return Interval(value, low, high)


def _untold(region: Region, k: int, flat: Sequence[int]) -> Interval:
    """No estimate. A likelihood may be flat only beyond some value, which then bounds it."""
    unknowns = region.surface.unknowns
    if len(flat) > 1 or (bounds := region.bounds(k)) == (0, unknowns.high[k]):
        return Interval(math.nan, math.nan, math.nan)
    return Interval(math.nan, *(end * unit_of(unknowns, unknowns.free[k]) for end in bounds))


def _values(unknowns: Unknowns, point: np.ndarray) -> dict[str, float]:
    return {name: float(point[k]) * unit_of(unknowns, name) for k, name in enumerate(unknowns.free)}


def _combinations(region: Region, flat: Sequence[int]) -> Iterator[tuple[str, Interval]]:
    best, names = region.optima[0], region.surface.unknowns.free
    for powers in told_products(region.surface, best, flat, region.flat) if flat else ():

        def product(point: np.ndarray, powers: dict[int, Fraction] = powers) -> float:
            return math.prod(float(point[k]) ** float(n) for k, n in powers.items())

        factors = (
            "*/"[n < 0] + names[k] + ("" if abs(n) == 1 else f"^({abs(n)})")
            for k, n in powers.items()
        )
        yield "".join(factors)[1:], interval_of(region, best.point, product)


fit = with_warnings(quiet_fit, "fit")
