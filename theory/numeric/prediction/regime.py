"""The choice of a method, of its corrections and of its caveats."""

from typing import NamedTuple

from theory.numeric.prediction import flow, thresholds as limit
from theory.numeric.prediction.astray import goes_astray
from theory.numeric.prediction.case import Case
from theory.numeric.prediction.refusals import ELSEWHERE, Metastable, out_of_range, stalled

AT_REST, SADDLE, CONSTANT_CURRENT = "at rest", "saddle", "constant current"
RANDOM_WALK, FLOW, INDEPENDENT_AGENTS = "random walk", "flow", "independent agents"
FINITE_SIZE, HEAD_START = "finite size", "head start"

_DOUBT = "with {}, the prediction is out of its range and may be {}; " + ELSEWHERE
_LONG_LADDER = _DOUBT.format(
    f"M above {limit.LONG_LADDER}, r above 1 and N below {limit.AGENTS_PER_SQUARED_RUNG} M²",
    "10% off or more",
)
_SMALL_MINORITY = _DOUBT.format(
    f"a minority of under {limit.SMALL_MINORITY} agents, and r above N/{2 * limit.SMALL_MINORITY}",
    "10% off or more",
)
_NOISY_FLOW = _DOUBT.format("a bifurcation or an unstable point this near", "2% off or more")
_DISSENTERS = _DOUBT.format("few agents at rest beside the main group", "off in odds or time")
_NOISY_RATE = _DOUBT.format("a pace that depends on how many come to rest where", "2% off or more")
_SHARED_FINISHES = _DOUBT.format("slow agents that mostly meet each other", "2% too long or more")


class Regime(NamedTuple):
    method: str
    corrections: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()


def choose(case: Case) -> Regime:
    """The regime of a case, or an InputError that says why none applies. It only reads."""
    N, has_two_states = case.start.N, case.field.size == 2
    if case.is_at_rest:
        return Regime(AT_REST)
    if case.network:
        is_shared = case.agents.shared_finishes > limit.MOST_SHARED_FINISHES
        return Regime(INDEPENDENT_AGENTS, (), (_SHARED_FINISHES,) * is_shared)

    sides, saddle = case.sides, case.saddle
    if stalls := not saddle and case.descent.is_straggler is None:
        refusal = stalled(case.field, case.start, case.descent)
        if isinstance(refusal, Metastable) or not has_two_states:
            raise refusal
    if N < limit.LEAST_N:
        raise out_of_range(f"N = {N}, and it needs N ≥ {limit.LEAST_N}")

    # No saddle: a walk between two states, or a flow that noise hardly bends.
    if has_two_states and (stalls or case.start.free <= limit.EVERY_SITE_UP_TO):
        return Regime(RANDOM_WALK)
    if not saddle:
        noise, (few, many) = flow.speed_noise(case.passage), limit.DOUBTFUL_DISSENTERS
        is_astray = goes_astray(case.descent, case.passage.delay) and case.has_rival
        if has_two_states and (is_astray or noise > limit.DOUBTFUL_NOISE):
            return Regime(RANDOM_WALK)
        if is_astray:
            raise out_of_range("noise may carry a run to another stable state than the flow's")
        if noise > limit.MOST_NOISE_OF_INVADERS and case.invaders < limit.FEW_AGENTS:
            raise out_of_range("so few agents start the change that it may die out by chance")
        if noise > limit.MOST_SPEED_NOISE:
            raise out_of_range("so near a bifurcation or an unstable point, noise sets the time")
        doubts = {
            _NOISY_FLOW: noise > limit.DOUBTFUL_NOISE,
            _DISSENTERS: few < flow.dissenters(case.passage) < many,
            _NOISY_RATE: case.passage.rate_noise > limit.DOUBTFUL_RATE_NOISE,
        }
        return Regime(FLOW, (), tuple(doubt for doubt, holds in doubts.items() if holds))

    # The two ends of a ladder's range of r.
    if sides and sides.outer_height < limit.NOISE_DRIVEN_RATIO * N ** (-2 / 3):
        held = case.gathered.x[sides.positions]
        has_both_sides = held.sum(axis=1).min() * N >= limit.NOBODY
        if has_both_sides and held[:, 0].sum() >= limit.GATHERED_SHARE:
            return Regime(RANDOM_WALK, (HEAD_START,))
    is_small = N <= limit.FINITE_SIZE_UP_TO
    if sides and sides.ratio > 1 and case.is_slow:
        left = case.closure.at(case.closure.time_left, case.shaped.m) / saddle.growth_rate
        if left > limit.SLOW_REMAINDER * sides.crossing_time:
            return Regime(CONSTANT_CURRENT, (FINITE_SIZE,) * is_small)

    # Escape from the saddle.
    unlike_ladder = "" if sides else f", and the methods for ladders fail since {case.ladder}"
    if case.start.x @ abs(saddle.sign) * N < limit.FEW_AGENTS:
        raise out_of_range(f"with under {limit.FEW_AGENTS} agents who take a side, chance decides")
    is_contested = case.escape.is_contested
    most_noise = limit.MOST_NOISE_ON_LADDER if sides else limit.MOST_NOISE
    if is_contested and (excess := case.escape.noise_at_saddle / most_noise) > 1:
        raise out_of_range(
            f"below about {excess * N:.2g} agents, noise and not the instability "
            f"(λ = {saddle.growth_rate:.2g}) ends the mixed state{unlike_ladder}"
        )
    if not sides or sides.ratio <= 1 or not (is_small or is_contested):
        return Regime(SADDLE)
    if is_contested:
        is_long = sides.M > limit.LONG_LADDER and N < limit.AGENTS_PER_SQUARED_RUNG * sides.M**2
        return Regime(SADDLE, (FINITE_SIZE,) * is_small, (_LONG_LADDER,) * is_long)
    minority = N * (1 - case.matching_m) / 2
    # The closure describes a side only while its agents hold each other at the extreme.
    is_held = sides.ratio * minority > N - minority
    is_few = 0 < minority < limit.SMALL_MINORITY and sides.ratio > N / (2 * limit.SMALL_MINORITY)
    return Regime(SADDLE, (FINITE_SIZE,) * is_held, (_SMALL_MINORITY,) * is_few)
