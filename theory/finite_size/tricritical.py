"""The errors of a mean-field system at or near a tricritical point.

At one, the corrections to scaling fade only as N^(−1/3). Near one they first grow, since the system
crosses over to an ordinary critical point, perhaps at sizes far beyond any sweep. The fit sees
neither. Both show in exponents above 1/2, and then the limit may be that of either kind of point.
"""

from dataclasses import replace

import numpy as np

from mc.support.caveats import Caveat
from theory.finite_size.collapse import Collapse
from theory.finite_size.curves import Curves
from theory.finite_size.estimates import Estimate

#: At an ordinary and at a tricritical point, where m has the weight exp(−aNm⁴) or exp(−aNm⁶).
_LIMITS = {
    "binder": (0.2705, 1 / 3),
    "inverse_nu": (1 / 2, 2 / 3),
    "beta_over_nu": (1 / 4, 1 / 6),
    "gamma_over_nu": (1 / 2, 2 / 3),
}


def with_crossover(collapse: Collapse, curves: Curves) -> tuple[Collapse, list[Caveat]]:
    """If the exponents are too large for an ordinary point, let two errors reach both limits."""
    estimates = dict(collapse.estimates)
    growths = estimates["gamma_over_nu"], estimates["inverse_nu"]
    if all(value - 2 * se <= 1 / 2 for value, se in growths):
        return collapse, []
    for name, limits in _LIMITS.items():
        value, se = estimates[name]
        gap = max(abs(value - limit) for limit in limits)
        estimates[name] = Estimate(value, float(np.hypot(se, gap / 2)))
    # Another U* moves the crossing along the curve of the largest size.
    largest = curves[collapse.is_fitted].by_size()[-1]
    shift = estimates["binder"].se * np.ptp(largest.value) / np.ptp(largest.binder)
    value, se = estimates["critical"]
    estimates["critical"] = Estimate(value, float(np.hypot(se, shift)))
    words = (
        "χ or the slope of U grows faster than the √N of an ordinary mean-field transition, as at "
        "or near a tricritical point. The errors are widened to cover both kinds of point; "
        "`derive landau` tells them apart"
    )
    return replace(collapse, estimates=estimates), [Caveat("near-tricritical", words)]
