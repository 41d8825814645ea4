"""The steps of `derive laplace`."""

from theory.derivations.document import Derivation, Step
from theory.derivations.numpy_module import Function
from theory.derivations.parts import Parts, document, for_any_M
from theory.model.m_model import require_m_model
from theory.model.rule import PairRule
from theory.symbolic import laplace, second_stage
from theory.symbolic.notation import Equations, N, Named, equations, t

TITLE = "The one-sided stage"


def derivation(rule: PairRule | None) -> Derivation:
    if rule is None:
        return for_any_M(TITLE, "laplace")
    return document(TITLE, rule, _laplace(rule))


def _laplace(rule: PairRule) -> Parts:
    model = require_m_model(rule, "the Laplace solution")
    stage, condition = laplace.laplace_solution(model), second_stage.f_equation(model.M)
    scaled = equations([(laplace.scaled_time, stage.time_scale * t)])
    steps = [
        Step(
            "Once every agent is positive, only persuasion acts. In a "
            "scaled time the equations are linear.",
            Equations(*scaled, *stage.system),
        ),
        Step(
            r"Take the Laplace transform, $X(s) = ∫ exp(-s t′) x dt′|\hat "
            r"x(s) = \int_0^\infty e^{-st'} x\,dt'$.",
            stage.transformed,
        ),
        Step("Each equation involves only the one before, so they solve in order.", stage.in_s),
        Step("Invert term by term. The last density follows from the total.", stage.equations),
    ]
    functions = [
        Function(
            "densities",
            "x_1 ... x_M at time t, from x0 = x_1(0) ... x_M(0).",
            [t, ("x0", stage.initial)],
            [e.rhs for e in stage.equations],
        )
    ]
    if stage.time_scale == 0:
        return [*steps, Step("With $p = 0$ nothing moves, so the stage never ends.")], functions
    estimate = (
        second_stage.f_closed_form(model.M) if model.M <= 3 else second_stage.f_expansion(model.M)
    )
    return [
        *steps,
        Step(
            r"Start with every agent at 1. One agent is still short of $M$ when $t′ = f|t' = f$.",
            equations([condition.args, (Named("τ₂", r"\tau_{2}"), laplace.f / stage.time_scale)]),
        ),
        Step(
            "Its root has a closed form." if model.M <= 3 else "For large $N$, approximately:",
            equations([(laplace.f, estimate)]),
        ),
    ], [
        *functions,
        Function(
            "stragglers",
            "Agents short of M at the scaled time f; 1 at f_{M,N}.",
            [laplace.f, N],
            condition.lhs,
        ),
    ]
