"""The steps of `derive noise`."""

from theory.derivations.document import Derivation, Step
from theory.derivations.numpy_module import Function
from theory.derivations.parts import Parts, document, entries, for_any_M
from theory.model.rule import PairRule
from theory.symbolic import rates
from theory.symbolic.noise import noise_matrix

TITLE = "The noise matrix"


def derivation(rule: PairRule | None) -> Derivation:
    if rule is None:
        return for_any_M(TITLE, "noise")
    return document(TITLE, rule, _noise(rule))


def _noise(rule: PairRule) -> Parts:
    matrix = noise_matrix(rule)
    remark = (
        "Each reaction adds its rate times the outer product of its jump "
        "to the noise matrix $D$. The densities gain "
        "covariance at the rate $D/N$, less the outer product of the drift "
        "over $N$, since the number of steps is fixed. "
        "$D$ is symmetric, with these non-zero entries."
    )
    summary = "The noise matrix. x holds the densities in state order."
    return [Step(remark, entries(rule, matrix, "D", upper=True))], [
        Function("noise", summary, [("x", rates.densities(rule))], matrix)
    ]
