"""The check of the tipping point: an opposed consensus falls just above it, and not just below."""

import numpy as np

import mc
from mc.inputs import InputError
from theory.model.variation import Variation
from theory.numeric.field import Field
from theory.numeric.tipping_point import fold
from theory.numeric.trajectory import trajectory
from theory.symbolic.tipping_point import Zealous, zealous
from theory.validation.check import Check, Setting

_N = 10**10
#: How far from z_c the nearest simulated shares lie, relative to it.
ACCURACY = 0.01
_LONGEST = 2000  # of a run, in units of the fastest rate


def check_tipping_point(setting: Setting) -> list[Check]:
    if setting.network is not None:
        return []
    zealots = zealous(setting.rule)
    z_c, start = float(fold(zealots, 6).z), _opposed(zealots)
    shares = z_c * (1 + ACCURACY * np.array([-3, -1, 1, 3]))
    rules = [zealots.rule.with_values({zealots.z.name: f"{z:.6g}"}) for z in shares]

    # The rate equations only say how long to wait: a run just above z_c is the slowest.
    times = np.geomspace(10, 2 * _LONGEST, 30) / Field(rules[2]).pace
    x = trajectory(rules[2], times, start=start, N=_N).x
    wait = times[np.argmax(abs(x - x[-1]).max(axis=1) < 1e-3)]
    if wait > times[-1] / 2 or z_c < 1e-4:
        raise InputError("next to this tipping point a run takes too long to simulate")
    rng = setting.rng
    ends = [
        mc.trajectories(rule, _N, times=[wait], start=start, leap_size=0.3, rng=rng).x[0, 0]
        for rule in rules
    ]
    jump = int(abs(np.diff(ends, axis=0)).sum(axis=1).argmax())
    found, tolerance = float(shares[jump : jump + 2].mean()), ACCURACY * z_c
    detail = "the share at which the end of a run jumps, among four that are 2% apart; N = 1e10"
    return [Check("tipping point", z_c, found, tolerance, jump == 1, tolerance, detail)]


def _opposed(zealots: Zealous) -> list[float]:
    """Every free agent in the one consensus that stands against the zealots."""
    rule, structure = zealots.rule, Variation.of(zealots.rule).base.structure
    allies = next(
        (side for side in structure.sides or () if zealots.state in side), (zealots.state,)
    )
    rivals = [k for k in structure.lasting if k not in allies and rule.states[k] in rule.goals]
    if len(rivals) != 1:
        raise InputError("it needs one consensus that stands against the zealots")
    return [float(k in rivals) for k in range(len(rule.states))]
