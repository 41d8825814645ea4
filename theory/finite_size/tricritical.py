"""The errors of a mean-field system at or near a tricritical point.

At one, the corrections to scaling fade only as N^(−1/3). Near one they first grow, since the system
crosses over to an ordinary critical point, perhaps at sizes far beyond any sweep. The fit sees
neither. Both show in exponents above 1/2, and then the limit may be that of either kind of point.
"""

import math
from dataclasses import replace

import numpy as np

from mc.support.caveats import Caveat
from theory.finite_size.collapse import Collapse
from theory.finite_size.curves import Curves
from theory.finite_size.estimates import Estimate


def mean_field_values(power: int) -> dict[str, float]:
    """Where m has the weight exp(−aN m^power): 4 at an ordinary point, and 6 at a tricritical one.

    So m goes as N^(−1/power), and both χ = N⟨m²⟩ and the effect of a term N ε m² go as N m².

    >>> [round(mean_field_values(power)["binder"], 4) for power in (4, 6)]
    [0.2705, 0.3333]
    """
    zeroth, second, fourth = (math.gamma((k + 1) / power) for k in (0, 2, 4))
    return {
        "binder": 1 - zeroth * fourth / (3 * second**2),
        "inverse_nu": 1 - 2 / power,
        "beta_over_nu": 1 / power,
        "gamma_over_nu": 1 - 2 / power,
    }


def with_crossover(collapse: Collapse, curves: Curves) -> tuple[Collapse, list[Caveat]]:
    """If the exponents are too large for an ordinary point, let two errors reach both limits."""
    estimates = dict(collapse.estimates)
    growths = estimates["gamma_over_nu"], estimates["inverse_nu"]
    if all(value - 2 * se <= 1 / 2 for value, se in growths):
        return collapse, []
    ordinary, tricritical = mean_field_values(4), mean_field_values(6)
    for name in ordinary:
        value, se = estimates[name]
        gap = max(abs(value - ordinary[name]), abs(value - tricritical[name]))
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
