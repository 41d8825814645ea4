"""The steps of `derive fixed-points`."""

from dataclasses import replace
from typing import Any

import mpmath
import sympy as sp

from theory.derivations.document import Derivation, Step
from theory.derivations.numpy_module import Function
from theory.derivations.parts import Parts, document, for_any_M
from theory.model.m_model import MModel
from theory.model.rule import PairRule
from theory.numeric.fixed_points import FixedPoint, FixedPoints, fixed_points
from theory.symbolic import ladder, rates, stationary
from theory.symbolic.notation import Equations, Named, equations, m, text

TITLE = "Fixed points"


def derivation(rule: PairRule | None) -> Derivation:
    if rule is None:
        return for_any_M(TITLE, "fixed-points")
    points = fixed_points(rule)
    return replace(
        document(TITLE, rule, _fixed_points(rule, points)),
        fixed_points=points,
        results=_results(points),
    )


def _fixed_points(rule: PairRule, points: FixedPoints) -> Parts:
    steps, functions = [], []
    if isinstance(rule, MModel) and rule.M > 1 and rule.q != 0:
        ratios = (
            (alpha, ratio.xreplace(rule.given)) for alpha, ratio in ladder.ratios(rule.law).items()
        )
        steps += [
            Step(
                "At rest, no net current flows between neighbouring opinions. So "
                "each side is geometric, with these ratios.",
                equations(ratios),
            ),
            Step(
                r"No current between $-1$ and $1$ requires the same sum $1 + α + … + "
                r"α^(M-1)|1 + \alpha + \dots + \alpha^{M-1}$ on both sides. "
                "That sum increases, so the ratios are equal. The mixed state is polarized if "
                "their value is above 1, and centralized if it is below.",
                equations([(Named("α", r"\alpha"), stationary.mixed_ratio(rule))]),
            ),
        ]
    if not points.complete:
        steps.append(
            Step(
                "No closed form was found in time. These points come from a "
                "numerical search, so the list may be incomplete."
            )
        )
    if points.conserved:
        constants = (Named(f"c{k}", f"c_{{{k}}}") for k in range(1, len(points.conserved) + 1))
        steps.append(
            Step(
                "Besides the total, no reaction changes these quantities.",
                equations(zip(constants, points.conserved, strict=True)),
            )
        )
    for number, point in enumerate(points, start=1):
        steps.append(
            Step(
                f"Fixed point {number}: {point.label}. Densities that do not appear are 0.",
                point.equations,
            )
        )
        if point.eigenvalues:
            steps.append(
                Step(
                    "Its leading eigenvalues inside the simplex"
                    + ", at one member" * bool(point.dimension)
                    + ", for the default parameters" * (rule.values != rule.given)
                    + ":",
                    _leading(point),
                )
            )
        free = sorted(
            set().union(*(x.free_symbols for x in point.x)) & {*rates.densities(rule), m}, key=str
        )
        functions.append(
            Function(
                f"fixed_point_{number}",
                f"The densities in state order: {point.label}.",
                free,
                point.x,
            )
        )
    return steps, functions


def _leading(point: FixedPoint, most: int = 4) -> Equations:
    values = (
        v if isinstance(v, sp.Expr) else sp.N(sp.S(mpmath.mpc(v)), 6) for v in point.eigenvalues
    )
    distinct = list(dict.fromkeys(values))[:most]
    return equations(
        (Named(f"λ{k}", rf"\lambda_{{{k}}}"), v) for k, v in enumerate(distinct, start=1)
    )


def _results(points: FixedPoints) -> dict[str, Any]:
    if not points:
        return {}
    return {
        "states": list(map(str, points[0].states)),
        "complete": points.complete,
        "conserved": list(map(text, points.conserved)),
        "fixed_points": [
            {
                "x": point.numbers or list(map(text, point.x)),
                "stability": point.stability,
                "eigenvalues": [
                    float(v.real) if point.numbers else text(v) for v in point.eigenvalues
                ],
                "eigenvalues_imag": [float(v.imag) for v in point.eigenvalues]
                if point.numbers
                else None,
                "kind": point.kind,
                "dimension": point.dimension,
                "formula": list(map(text, point.x)),
            }
            for point in points
        ],
    }
