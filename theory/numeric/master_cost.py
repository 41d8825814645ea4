"""How long the master equation of a well-mixed population takes, before anything is built.

The estimate depends on the problem alone, so every machine chooses the same method. Its seconds are
those of one core of a common processor, for a chain with a metastable state.
"""

import math

from mc.support.start import Start
from theory import limits
from theory.model.rule import Rule
from theory.numeric.master.configurations import configuration_count

#: Up to here the master equation is preferred to any approximation.
CHEAP_SECONDS = 5
#: For each configuration: in one dimension, in two, and in more.
_SOLVING = (2e-5, 2.5e-5, 1e-4)
#: Past so many configurations in more than two dimensions, each one costs more in proportion.
_LINEAR_UP_TO = 50_000
#: For each configuration and reaction.
_BUILDING = 5e-8
#: A stationary chain has no exit that would speed an iteration up.
_STATIONARY_FACTOR = 2


def estimated_seconds(rule: Rule, start: Start, *, stationary: bool = False) -> float:
    """For a rule that is sized for its start. It is infinite past the master equation's limit."""
    states = len(rule.plain_states)
    count = math.prod(configuration_count(part.free, states) for part in start.parts)
    if count > limits.CONFIGURATIONS:
        return math.inf
    dimension = max((states - 1) * sum(part.free > 0 for part in start.parts), 1)
    solving = _SOLVING[min(dimension, len(_SOLVING)) - 1]
    if dimension > 2:
        solving *= max(count / _LINEAR_UP_TO, 1) * (_STATIONARY_FACTOR if stationary else 1)
    return count * (solving + _BUILDING * len(rule.law.reactions))


def is_cheap(rule: Rule, start: Start, *, stationary: bool = False) -> bool:
    """Whether the master equation takes a few seconds at most.

    >>> from theory import MModel
    >>> [is_cheap(*MModel(M=2, r=1).populated("uniform", N)) for N in (50, 500)]
    [True, False]
    """
    return estimated_seconds(rule, start, stationary=stationary) <= CHEAP_SECONDS
