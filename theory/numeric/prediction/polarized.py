"""The M-model for r > 1, where the sides exchange agents through a thin middle."""

import numpy as np

from mc.start import Start
from theory.model.m_model import MModel
from theory.numeric.field import Field
from theory.numeric.prediction.adjoint import settle
from theory.numeric.prediction.escape import Escape, Outcome, reference_start
from theory.numeric.prediction.line import Line
from theory.numeric.prediction.saddle import ELSEWHERE, Saddle
from theory.numeric.prediction.time_law import TimeLaw
from theory.symbolic.stationary import mixed_ratio

_SLOW = 1e4  # times the time in which an agent crosses a side: then m alone matters, to 0.2%
_COUNTED = 2 * 10**5  # above this N the effects of order 1/N are left out
_LONG_LADDER = 10
_TILT = 1e-3  # keeps the reference flight linear, since the line accounts for the rest


def polarized(
    model: MModel, field: Field, saddle: Saddle, start: Start, caveats: list[str]
) -> tuple[str, Outcome]:
    crossing = model.M / float(min(model.p, model.q))
    is_slow = saddle.rate * _SLOW * crossing < 1
    line = Line(field, start.N) if is_slow or start.N <= _COUNTED else None
    if line and is_slow:
        # The rate equations only shape the sides; double precision could not follow them further.
        x0, bias = reference_start(field, start, saddle.leaning, _TILT)
        x, gradient, variance = settle(field, start, x0, 30 * crossing)
        m = float(saddle.leaning @ x if bias is None else gradient @ bias)
        if line.at(line.to_go, m) > saddle.rate * _SLOW * crossing / 10:
            law, odds = line.escape(m, variance)
            law = _counted(law, line, m, variance, 1) if start.N <= _COUNTED else law
            return "constant current", (law.scaled(1 / saddle.rate).shifted(30 * crossing), odds)
    escape = Escape.of(field, saddle, start, _TILT)
    law, odds = escape.outcome()
    if model.M > _LONG_LADDER and start.N < 25 * model.M**2 and escape.is_contested:
        caveats.append(_doubt(f"M above {_LONG_LADDER}, r above 1 and N below 25 M²"))
    if line and start.N <= _COUNTED:
        if escape.is_contested and not is_slow:
            unit = escape.unit_along(saddle.leaning)
            m, variance = line.matching(escape.mean * unit, escape.sd * unit)
        else:  # as far along the line as the time that is left, but no nearer than the start
            lead = abs(float(1 - 2 * sum(start.densities[: model.M])))
            m, variance = max(lead, line.with_time_left(law.mean * saddle.rate)), 0
        ratio = float(mixed_ratio(model))
        if 0 < (1 - m) * start.N < 200 and ratio > start.N / 200 and not escape.is_contested:
            caveats.append(_doubt("a minority of under 100 agents, and r above N/200"))
        # The line describes a side only while its agents hold each other at the extreme.
        if escape.is_contested or ratio * (1 - m) > 1 + m:
            law = _counted(law, line, m, variance, 1 / saddle.rate)
    return "saddle", (law, odds)


def _doubt(case: str) -> str:
    message = f"with {case}, the prediction is out of its range and may be 10% off or more"
    return f"{message}; {ELSEWHERE}"


def _counted(law: TimeLaw, line: Line, m: float, variance: float, unit: float) -> TimeLaw:
    """Move and stretch the law by the line's finite-size correction."""
    later, wider = line.finite_size(m, variance)
    stretch = np.sqrt(np.clip(1 + wider * (unit / law.sd) ** 2, 0.25, 4))
    return law.scaled(stretch).shifted(law.mean * (1 - stretch) + later * unit)
