"""The time to consensus, or to a stopping condition, of a finite population."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from mc.support.caveats import Caveat, with_warnings
from mc.support.groups import small_degree_caveats
from mc.support.inputs import InputError, SolverError
from mc.support.population import rounding_caveats
from mc.support.progress import stage
from mc.support.requests import as_network, as_rule
from mc.support.results import ByState, Drawn, digits, endings, fields, power_of_ten, printed_bound
from mc.support.start import StartLike
from theory import limits
from theory.model.functions import as_rational
from theory.model.neighbourhood import varies
from theory.model.network import Network
from theory.model.rule import Rule
from theory.numeric.master.absorption import Absorption, LongAbsorption
from theory.numeric.master.chain import Chain, build_chain, exact_steps, lumping
from theory.numeric.master.configurations import Configurations, WellMixed
from theory.numeric.master.distribution import absorbed_within
from theory.numeric.master.linear import FLOOR, FLOOR_SHARE, Announce
from theory.numeric.master.problem import announce_size, configurations, too_large, whole_counts
from theory.numeric.master.wide_range import is_affordable
from theory.progress import duration
from theory.symbolic.master_equation import absorption, printable
from theory.symbolic.notation import Named
from theory.symbolic.typeset.results import Equations, Typeset, equations

_QUICK_FRACTIONS = 200  # configurations that are solved in fractions at once
_FRACTION_SECONDS, _FORMULA_SECONDS = 1.3e-10, 5e-9  # measured factors of the work
_SHARP, _USELESS = 1e-7, 1e-2  # relative errors of the standard deviation
_JUST_OVER_1 = 1 + Fraction(1, 10**15)


@dataclass(frozen=True, repr=False)
class ExactTime(Drawn, Typeset):
    """The time until no transition can change any agent, or until a stopping condition holds.

    The values are floats, or sympy objects for `rational=True` and for parameters without a value.
    """

    #: The mean time τ, in units of N steps. Past the range of floats it is inf; see `log10_mean`.
    mean: Any
    #: Its standard deviation between runs.
    sd: Any
    #: The probability that each state ends up holding every free agent; "other" for other endings.
    wins: dict[str, Any]
    #: How many ways there are to put the agents in the states.
    configurations: int
    #: A bound on the relative error of `mean`, `sd`, `stopped`, and each of `wins` and `final`.
    error: float
    #: Each state's mean density of free agents at the end of a run.
    final: dict[str, Any] = field(default_factory=dict)
    #: What `exact_time` warns of.
    caveats: tuple[Caveat, ...] = ()
    #: The probability that the stopping condition ends a run; None without one.
    stopped: Any = None
    #: The number of agents, zealots included.
    N: int = 0
    #: The agents of each type, zealots included.
    types: dict[str, int] = field(default_factory=dict)
    #: The zealots in each state that has some.
    zealot_counts: dict[str, int] = field(default_factory=dict)
    #: The logarithms of `mean` and `sd`, which hold any time; None for formulas.
    log10_mean: float | None = None
    log10_sd: float | None = None
    #: The problem, for `cdf`. Its arrays would be too large to keep.
    _space: Any = field(default=None, repr=False, compare=False)

    figure = "theory.figures.exact:draw"

    @property
    def heading(self) -> str:
        """The rule, N and the stopping condition."""
        rule, condition = self._space.rule, self._space.condition
        return rule.heading(self.N) + ("" if condition is None else f", until {condition.text}")

    @property
    def equations(self) -> Equations:
        return equations([(Named("τ", r"\tau"), self.mean)])

    def summary(self) -> str:
        """The time and the endings, in a few lines."""
        is_exact = isinstance(self.mean, sp.Expr)
        shown = str if is_exact else digits

        def listed(values: dict[str, Any]) -> str:
            return endings({name: shown(value) for name, value in values.items() if value != 0})

        def time(value: Any, logarithm: float | None) -> str:
            if logarithm is None:
                return str(value)
            return power_of_ten(logarithm, 10) if value == math.inf else digits(value)

        tau = time(self.mean, self.log10_mean)
        has_both = is_exact and self.log10_mean is not None
        freezes = self.stopped is None and self.wins["other"] != 0
        return fields(
            f"{self.heading}: master equation, {self.configurations:,} configurations",
            [
                ("mean time τ", f"{self.mean!s} = {tau}" if has_both else tau),
                ("standard deviation", time(self.sd, self.log10_sd)),
                ("stopped", None if self.stopped is None else shown(self.stopped)),
                ("exit probability", listed(self.wins)),
                ("other", "the run freezes without a winner" if freezes else None),
                ("final densities", listed(self.final)),
                ("error bound", None if is_exact else printed_bound(self.error)),
            ],
        )

    def cdf(self, t: ArrayLike) -> np.ndarray | float:
        """The probability that a run has ended by the time t, that is, within ⌊Nt⌋ steps.

        Args:
            t: a time, or an array of times.

        Returns:
            A float for each time. It is good to about 6 digits, and not covered by `error`.

        Raises:
            InputError: if a parameter has no value.
            SolverError: if a large chain would have to be followed for too many steps.

        >>> from theory import load_rule
        >>> exact_time(load_rule("voter"), start=[1, 2]).cdf([0, 1 / 3, 2 / 3]).round(4).tolist()
        [0.0, 0.3333, 0.5556]
        """
        times = _checked_times(t)
        space = self._space.unbuilt()
        space.rule.require_numbers()
        found = np.where(times < 0, 0.0, 1.0)
        within = (times >= 0) & np.isfinite(times)
        if within.any():
            distinct, places = np.unique(times[within], return_inverse=True)
            # A float such as 1/3 lies just below the step that it stands for.
            steps = [math.floor(Fraction(time) * self.N * _JUST_OVER_1) for time in distinct]
            chain = build_chain(space, representatives=lumping(space))
            found[within] = absorbed_within(chain, steps, float(self.mean) * self.N)[places]
        return found.clip(0, 1)[()]

    def table(self) -> dict[str, list[Any]]:
        """The endings, as the columns `state` and `wins`."""
        return {"state": list(self.wins), "wins": list(self.wins.values())}


@stage("solving the master equation")
def solve_exactly(
    rule: Rule,
    N: Any = None,
    *,
    start: StartLike = "uniform",
    rational: bool = False,
    network: Network | str | None = None,
    announce: Announce = None,
    stop_when: str | None = None,
) -> ExactTime:
    """Solve the master equation for the time that a run lasts, and for how it ends.

    A run ends when no transition can change any agent, or at the first step after which
    `stop_when` holds.

    Args:
        rule: the model. If parameters have no value, the results are formulas in them.
        N: the number of agents; not needed if the start, the types or the network give it.
        start: "uniform", "equal", "all:STATE", counts or densities, or one of these for each type.
        rational: whether to give exact fractions.
        network: a small network, in place of a well-mixed population. A random graph that is
            given as text is drawn from the seed 0.
        announce: is called with a line of text before work that may be long.
        stop_when: a comparison of a linear form of the densities, such as "m<=-1/2".

    Returns:
        The mean and standard deviation of the time, its `cdf`, the exit probabilities, and the
        mean densities at the end.

    Raises:
        InputError: if a run may never end, if the condition can never hold, or if there are too
            many configurations. Floats, fractions and formulas each have their limit.
        SolverError: if no solver converges, or a wide chain's time is beyond the range of floats.

    >>> from theory import MModel
    >>> exact_time(MModel(M=1, r=1), start=[5, 5], rational=True).mean
    1627/140
    >>> exact_time(MModel(M=2), start=[0, 1, 1, 0]).mean
    (p + q)/(2*p*q)
    >>> noisy = MModel(M=2, r=1).with_noise(0.1)
    >>> round(exact_time(noisy, 20, start="all:2", stop_when="m<=0").mean, 4)
    360.2679
    """
    rule = as_rule(rule)
    graph = as_network(network, N, seed=0)
    space = configurations(rule, N, start, graph, stop_when)
    if stop_when is None:
        _require_an_absorbing_state(space)
    _require_size(space, rational)
    if rational or space.rule.unset:
        space.require_fractions()
        found = _in_fractions(space, _ending_chain(space, pattern=True), announce=announce)
    else:
        space.rule.require_numbers()
        announce_size(space, announce)
        found = _lumped_or_whole(space, announce)
    # A time may be exponential in N, and then one zealot more changes it many times over.
    rounded = rounding_caveats(rule, space.start.N, tolerance=0)
    return replace(found, caveats=(*rounded, *small_degree_caveats(rule, graph), *found.caveats))


exact_time = with_warnings(solve_exactly, "exact_time")


# What is refused


def _never_ends(space: Configurations) -> InputError:
    if space.condition is not None:
        return InputError(
            f"from this start a run may go on for ever, without meeting {space.condition.text!r} "
            "or coming to rest, so there is no mean time; change the condition or the start"
        )
    return InputError(
        "from this start the rule may never come to rest, so there is no consensus time; "
        "`stationary` gives its long-run distribution, and `stop_when=` the time to a condition"
    )


def _require_an_absorbing_state(space: Configurations) -> None:
    """Refuse what can be told without the chain, and so at any N."""
    space.rule.require_joined_types()
    if not isinstance(space, WellMixed):
        return
    # With so many agents some state always holds a whole group, which may be enough to change.
    start = space.start
    restless = {
        free.pop()
        for move in space.moves
        if len(free := {k for k in move.before if k < start.size}) == 1
        and all(move.before.count(k) <= n for k, n in enumerate(start.zealots, start.size))
        and not varies(move.probability)
    }
    for block, part in zip(start.blocks, start.parts, strict=True):
        states = range(block.start, block.stop)
        if restless.issuperset(states) and part.free > len(states) * (space.rule.group_size - 1):
            raise _never_ends(space)


def _ending_chain(space: Configurations, **options: Any) -> Chain:
    chain = build_chain(space, **options)
    if space.condition is not None and not space.is_stopped[chain.numbers].any():
        raise InputError(
            f"the condition {space.condition.text!r} can never hold: no run from this start "
            "reaches it; change it or the start"
        )
    if not chain.always_ends:
        raise _never_ends(space)
    return chain


def _require_size(space: Configurations, rational: bool) -> None:
    if unset := space.rule.unset:
        if space.count > limits.SYMBOLIC_CONFIGURATIONS:
            instead = f"give values for {', '.join(unset)}"
            raise too_large(space, limits.SYMBOLIC_CONFIGURATIONS, instead)
    elif space.count > space.most:
        raise too_large(space, space.most, _other_ways(space))
    elif rational and space.count > limits.RATIONAL_CONFIGURATIONS:
        instead = "solve it in floating point, without `rational=True`"
        raise too_large(space, limits.RATIONAL_CONFIGURATIONS, instead)


def _other_ways(space: Configurations) -> str:
    if not isinstance(space, WellMixed):
        return "use `simulate`, or a smaller network"
    return (
        "use a smaller N, or `simulate` with `max_time=`. `predict` gives a large population's "
        "time or says why it cannot; if the rule lingers in a stable state, "
        '`stationary` with `by="theory"` describes that'
    )


def _checked_times(t: ArrayLike) -> np.ndarray:
    with suppress(TypeError, ValueError):
        times = np.asarray(t, dtype=float)
        if not np.isnan(times).any():
            return times
    raise InputError(f"a time must be a number, not {t!r:.40}")


# How runs end


def _ending_names(rule: Rule) -> list[str]:
    """What the rows of `_endings` stand for."""
    return [*map(str, rule.plain_states), "other", "the condition", *map(str, rule.states)]


def _endings(space: Configurations, counts: np.ndarray, is_stopped: np.ndarray) -> np.ndarray:
    """What is averaged over the absorbing configurations, with one column for each.

    The rows say whether each plain state has won, whether none has, and whether the condition
    holds. The counts follow.
    """
    rule = space.rule
    by_plain_state = counts.reshape(len(space.start.parts), len(rule.plain_states), -1).sum(axis=0)
    is_goal = np.array([[state in rule.goals] for state in rule.plain_states])
    has_won = (by_plain_state == space.start.free) & is_goal
    return np.vstack([has_won, ~has_won.any(axis=0), is_stopped, counts])


def _result(space: Configurations, mean: Any, sd: Any, ends: list[Any], error: float) -> ExactTime:
    """`ends` has the means of the `_endings`, with densities for the counts."""
    rule, start = space.rule, space.start
    names, outcomes = _ending_names(rule), len(rule.plain_states) + 1
    return ExactTime(
        mean=mean,
        sd=sd,
        wins=ByState(zip(names[:outcomes], ends[:outcomes], strict=True)),
        configurations=space.count,
        error=error,
        final=ByState(zip(names[-start.size :], ends[-start.size :], strict=True)),
        stopped=None if space.condition is None else ends[outcomes],
        N=start.N,
        log10_mean=_log10(mean),
        log10_sd=_log10(sd),
        _space=space.unbuilt(),
        **whole_counts(rule, start.N),
    )


def _log10(value: Any) -> float | None:
    if value == 0:
        return -math.inf
    if not isinstance(value, sp.Expr):
        return math.log10(value)
    return float(sp.log(value.evalf(20), 10)) if value.is_number else None


# The three kinds of arithmetic


def _in_fractions(
    space: Configurations, chain: Chain, rounding: bool = False, announce: Announce = None
) -> ExactTime:
    """With `rounding`, an irrational probability is taken to 60 digits."""
    N, size = space.start.N, space.start.size
    first, weights = (array.tolist() for array in space.initial(exact=True))
    total = sum(weights)
    initial = {k: sp.Rational(weight, total) for k, weight in zip(first, weights, strict=True)}
    steps = exact_steps(space)
    if rounding:
        steps = {k: {to: as_rational(p) for to, p in row.items()} for k, row in steps.items()}
    transient = {k: steps[k] for k in chain.numbers[~chain.is_absorbing].tolist()}
    if not rounding:
        _require_affordable(space.rule, [set(row.values()) for row in transient.values()], announce)
    last = chain.numbers[chain.is_absorbing]
    endings = _endings(space, space.counts[:, last], space.is_stopped[last])
    mean, variance, ends = absorption(
        initial, transient, dict(zip(last.tolist(), endings.T.tolist(), strict=True))
    )
    ends[-size:] = [count / N for count in ends[-size:]]
    # Left unevaluated: sympy would try to factor the integers under the root.
    sd = sp.Pow(printable(variance / N**2), sp.S.Half, evaluate=variance == 0)
    mean, *ends = (printable(v if v.is_Rational else sp.factor(v)) for v in (mean / N, *ends))
    return _result(space, mean, sd, ends, 0.0)


def _require_affordable(rule: Rule, rows: list[set[sp.Expr]], announce: Announce) -> None:
    """Refuse what is irrational or would take hours. A row has the probabilities of its jumps."""
    size, probabilities = len(rows), {probability for row in rows for probability in row}
    if rule.unset:
        # A term of the determinant takes one parameter from each row, in any order.
        choices = math.prod(len(sp.Tuple(*row).free_symbols) or 1 for row in rows)
        terms = min(choices, math.comb(size + len(rule.unset) - 1, size))
        seconds = _FORMULA_SECONDS * size**3 * terms**2
        remedy = f"give values for some of {', '.join(rule.unset)}"
    elif all(probability.is_Rational for probability in probabilities):
        bits = math.lcm(*(probability.q for probability in probabilities)).bit_length()
        seconds = _FRACTION_SECONDS * size**3 * bits**1.25
        remedy = "leave out `rational=True`"
    else:
        raise InputError(
            "some of this rule's probabilities are irrational, so the result is no fraction; "
            "leave out `rational=True`"
        )
    words = f"exact arithmetic on this chain may take about {duration(seconds)}"
    if seconds > limits.RATIONAL_SECONDS:
        raise InputError(f"{words}; use a smaller N, or {remedy}")
    if announce and seconds > 2:  # the solver shows no progress
        announce(words)


def _lumped_or_whole(space: Configurations, announce: Announce) -> ExactTime:
    if (representatives := lumping(space)) is not None:
        with suppress(SolverError):
            chain = _ending_chain(space, representatives=representatives)
            if found := _in_floats(space, chain, announce):
                return found
    chain = _ending_chain(space)
    return _in_floats(space, chain, announce) or _in_logarithms(space, chain)


def _in_floats(space: Configurations, chain: Chain, announce: Announce) -> ExactTime | None:
    """None if the time is beyond their range."""
    N, runs = space.start.N, Absorption(chain, announce)
    if not (math.isfinite(runs.mean) and runs.floor_error_of_time < FLOOR_SHARE):
        return None
    sd, sd_error = runs.standard_deviation()
    if sd_error > _SHARP and len(chain.wait) <= _QUICK_FRACTIONS:  # the time is all but certain
        sd, sd_error = float(_in_fractions(space, build_chain(space), rounding=True).sd) * N, 0
    error = max(2 * runs.error + FLOOR_SHARE, sd_error)
    least = runs.floor_error / FLOOR_SHARE
    return _with_endings(space, chain, runs.mean / N, sd / N, runs.arrivals, least, error)


def _in_logarithms(space: Configurations, chain: Chain) -> ExactTime:
    if not is_affordable(chain.jumps, chain.counts):
        raise SolverError(
            "the time is beyond the range of floats, and the chain is too wide to be solved in "
            "logarithms; use a smaller N, or `predict`"
        )
    first, logarithms = space.initial_logarithms()
    initial = np.full(len(chain.wait), -np.inf)
    initial[chain.numbers.searchsorted(first)] = logarithms
    runs = LongAbsorption(chain, initial)
    log_sd, sd_error = runs.log_standard_deviation()
    in_time = np.array([runs.log_mean, log_sd]) - math.log(space.start.N)
    with np.errstate(over="ignore"):
        mean, sd = np.exp(in_time).tolist()
    error = max(2 * runs.error, sd_error)
    found = _with_endings(space, chain, mean, sd, np.exp(runs.log_arrivals), FLOOR, error)
    log10_mean, log10_sd = (in_time / math.log(10)).tolist()
    return replace(found, log10_mean=log10_mean, log10_sd=log10_sd)


def _with_endings(
    space: Configurations,
    chain: Chain,
    mean: float,
    sd: float,
    arrivals: np.ndarray,
    least: float,
    error: float,
) -> ExactTime:
    """The result in floats. An ending that is less likely than `least` is given as 0."""
    if error > _USELESS:
        raise SolverError("the standard deviation is lost in rounding; use a smaller N")
    ends, is_possible = _mean_endings(space, chain, arrivals)
    is_lost = is_possible & (ends < least)
    found = _result(space, mean, sd, np.where(is_lost, 0, ends).tolist(), error)
    if not is_lost.any():
        return found
    lost = dict.fromkeys(np.array(_ending_names(space.rule))[is_lost])
    words = (
        f"the exit probability or final density of {', '.join(lost)} are above 0 but below "
        f"{10 * least:.0e}, out of the range of floats, and are given as 0"
    )
    return replace(found, caveats=(Caveat("below-float-range", words),))


def _mean_endings(
    space: Configurations, chain: Chain, arrivals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The `ends` of a result, and a mask of those that are above 0 in truth."""
    last, size = chain.numbers[chain.is_absorbing], space.start.size
    counts, is_stopped = space.counts[:, last], space.is_stopped[last]
    # Symmetric endings are equally likely, whether or not they were lumped. A swap of states says
    # nothing of who is picked first, which matters on a network.
    symmetries = space.symmetries if isinstance(space, WellMixed) else [tuple(range(size))]
    endings = sum(_endings(space, counts[list(p)], is_stopped).astype(int) for p in symmetries)
    endings, arrivals = np.asarray(endings), arrivals[chain.is_absorbing]
    ends = np.array([(row * arrivals).sum() for row in endings])
    ends /= ends[: len(space.rule.plain_states) + 1].sum()
    ends[-size:] /= float(space.start.N)
    return ends, endings.sum(axis=1) > 0
