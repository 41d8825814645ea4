"""The growth rate of the mixed state."""

import mpmath

from mc.inputs import InputError
from theory.model.m_model import MModel, require_m_model
from theory.numeric import stability
from theory.symbolic import stationary


def growth_rate(model: MModel) -> mpmath.mpf:
    """λ, the rate at which the M-model's mixed state tips over. It may be far below 1e-308.

    >>> from theory import MModel
    >>> mpmath.nstr(growth_rate(MModel(M=5, r=3)), 6)
    '0.0144712'
    """
    require_m_model(model, "the mixed state").require_numbers()
    if model.q == 0:
        raise InputError(
            "with q = 0 the sides never exchange agents, so there is no growth rate; use q > 0"
        )
    return stability.eigenvalues(model, stationary.mixed_state(model))[0].real
