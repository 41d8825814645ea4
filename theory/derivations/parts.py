"""What the topics share in putting a derivation together."""

import sympy as sp

from theory.derivations.document import Derivation, Step
from theory.derivations.numpy_module import Function
from theory.model.rule import PairRule
from theory.symbolic.general import general_forms
from theory.symbolic.notation import Equations, Named, equations, state_tex

Parts = tuple[list[Step], list[Function]]


_RANGES = {
    "rates": r"Here $1 < k < M$; the negative side is the mirror image.",
    "laplace": r"Here $k < M$, $x0|x^0$ is the start, and $s$ belongs to the time $2pt$.",
    "closure": r"The last two lines are the limit of large $r$, with $q = 1 - p$.",
}


def document(title: str, rule: PairRule, parts: Parts) -> Derivation:
    numbers = [
        f"{symbol} = {_short(value)}" for symbol, value in rule.given.items() if value != symbol
    ]
    free = set().union(*(sp.S(c.xreplace(rule.given)).free_symbols for c in rule.law.probabilities))
    parameters = {symbol: rule.defaults.get(symbol) for symbol in sorted(free, key=str)}
    subject = ", ".join([rule.name, *numbers])
    return Derivation(title, subject, *parts, parameters, structure=rule.symbolic_structure)


def _short(value: sp.Expr) -> str:
    return str(value.evalf(17) if value.is_Rational and value.q > 10**60 else value)


def entries(rule: PairRule, matrix: sp.Matrix, letter: str, upper: bool = False) -> Equations:
    """A matrix as its non-zero entries, which fit a page at any size."""
    states, cells = rule.states, matrix.todok()
    # Signed states go outward from the centre, so that the upper half is its own mirror image.
    place = [(abs(int(k)), int(k) < 0) for k in states] if rule.law.sides else range(len(states))
    listed = sorted(cells, key=lambda cell: (place[cell[0]], place[cell[1]]))
    return equations(
        (
            Named(
                f"{letter}[{states[k]},{states[j]}]",
                f"{letter}_{{{state_tex(states[k])},{state_tex(states[j])}}}",
            ),
            cells[k, j],
        )
        for k, j in listed
        if not upper or place[k] <= place[j]
    )


def for_any_M(title: str, topic: str) -> Derivation:
    remark = "These forms equal the derived ones for $M = 2$ to $8$. Give $M$ to see the steps."
    step = Step(f"{remark} {_RANGES.get(topic, '')}", general_forms(topic))
    return Derivation(title, "M-model, any M", [step], [], {})
