"""The regime "flow": the rate equations carry the start to rest, and noise only delays them.

    τ = t_handover + Normal(0, [gᵀC₀g + ∫ gᵀDg dt]/N) + T_stragglers,

where the adjoint g is the delay per change of the densities, and T_stragglers is the extinction
time of a branching process. It holds while noise hardly changes the speed of the flow, that is,
while ε² = [ġᵀC₀ġ + ∫ ġᵀDġ dt]/N is small. Near a bifurcation or an unstable point it is not.
"""

from dataclasses import replace

import numpy as np

from theory.numeric.prediction.distribution import Outcome
from theory.numeric.prediction.passage import Passage
from theory.numeric.prediction.thresholds import NOBODY


def outcome(passage: Passage) -> Outcome:
    return Outcome(passage.time, {passage.winner if dissenters(passage) < NOBODY else None: 1.0})


def dissenters(passage: Passage) -> float:
    """The expected agents that end at rest beside the largest group."""
    return float(np.delete(passage.stragglers.rest, passage.winner).sum() * passage.delay.start.N)


def speed_noise(passage: Passage) -> float:
    """ε, the relative change of the flow's speed that noise causes before the handover."""
    delay = passage.delay
    jacobian = delay.field.jacobian
    slopes = np.array([g @ jacobian(x) for x, g in zip(delay.x, delay.g, strict=True)])
    first = delay.gradient @ jacobian(delay.start.x)
    return float(np.sqrt(replace(delay, gradient=first, g=slopes.reshape(delay.g.shape)).variance))
