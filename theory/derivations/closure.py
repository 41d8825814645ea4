"""The steps of `derive closure`."""

from theory.derivations.document import Derivation, Step
from theory.derivations.numpy_module import Function
from theory.derivations.parts import Parts, document, for_any_M
from theory.model.m_model import require_m_model
from theory.model.rule import PairRule
from theory.symbolic import closure
from theory.symbolic.notation import SIGMA, Equations, N, m, t

TITLE = "The magnetization"


def derivation(rule: PairRule | None) -> Derivation:
    if rule is None:
        return for_any_M(TITLE, "closure")
    return document(TITLE, rule, _closure(rule))


def _closure(rule: PairRule) -> Parts:
    model = require_m_model(rule, "the magnetization closure")
    closure.closable_ladder(model)
    paper, current = closure.paper_closure(model), closure.constant_current_closure(model)
    steps = [
        Step(
            r"The magnetization $m = σ₊ - σ₋|m = \sigma_+ - \sigma_-$ obeys "
            r"an exact equation, which is not closed.",
            Equations(closure.magnetization_equation(model)),
        ),
        Step(
            r"The paper's closure, an approximation: each side keeps the shape "
            r"that it had at $m = m₀ > 0|m = m_0 > 0$. "
            r"It gives the scaling $r^M$, but a time far too long, because $m$ "
            r"grows linearly in it and not exponentially.",
            paper.equations,
        ),
        Step(
            r"The constant-current closure, an approximation for $r > 1$: one current "
            r"$J$ flows through every bond, and the sides hold "
            r"$σ± = (1 ± m)/2|\sigma_\pm = (1 \pm m)/2$. Its slope at "
            r"$m = 0$ estimates the growth rate.",
            current.equations,
        ),
    ]
    if model.rejection == 0:
        steps.append(
            Step(
                "For large $r$ and $N$, with $q = 1 - p$, the leading terms are:",
                closure.large_r_limit(model.M),
            )
        )
    *named, (_, flow), _, _ = (equation.args for equation in current.equations)
    sides = {SIGMA[0]: (1 - m) / 2, SIGMA[1]: (1 + m) / 2}
    return steps, [
        Function(
            "paper_m",
            "m(t) by the paper's closure, an approximation.",
            [t, paper.m0],
            paper.solution,
        ),
        Function(
            "paper_tau1",
            "The paper's first stage, for m0 > 0: a scaling, not a value.",
            [N, paper.m0],
            paper.tau1,
        ),
        Function(
            "constant_current_rate",
            "dm/dt by the constant-current closure, an approximation.",
            [m],
            2 * flow,
            sides | dict(named),
        ),
        Function("constant_current_slope", "Its slope at m = 0.", [], current.slope),
    ]
