"""What the topics share in putting a derivation together."""

import sympy as sp

from mc.inputs import InputError
from theory.derivations.document import Derivation, Step
from theory.derivations.numpy_module import Function
from theory.model.rule import PairRule
from theory.symbolic import general
from theory.symbolic.notation import Equations, Named, equations, state_tex

Parts = tuple[list[Step], list[Function]]

ANY_M = "M-model, any M"

_ANY_M_FIXED_POINTS = {
    "totals": "A consensus at $M$ or at $-M$ is at rest. Look for a fixed point at which both "
    "sides have agents, with $p, q > 0$ and $M ≥ 2|M \\ge 2$.",
    "recurrence": "No current leaves the ends of the ladder, so at rest no bond carries one. That "
    r"gives each density from the one before, with $α|\alpha$ the rate of an outward hop over that "
    "of an inward one.",
    "profile": "This recurrence is of first order, so each side is geometric. Its total fixes its "
    "first density.",
    "middle": "The current on the middle bond must vanish too.",
    "centre": r"So the two sums are equal. Each rises with its $α|\alpha$, so the ratios are equal "
    r"too. With $σ± = (1 ± m)/2|\sigma_\pm = (1 \pm m)/2$ that has one solution.",
    "mixed": "This is the mixed state. It is polarized if $r > 1$, and centralized if $r < 1$.",
}


def told(sentences: dict[str, str], steps: general.Steps) -> list[Step]:
    """Each named group of equations with its sentence, in the order of the sentences."""
    return [
        Step(sentences[name], equations(steps[name].items()))
        for name in sorted(steps, key=list(sentences).index)
    ]


def document(title: str, rule: PairRule, parts: Parts) -> Derivation:
    numbers = [
        f"{symbol} = {_short(value)}" for symbol, value in rule.given.items() if value != symbol
    ]
    amounts = (*rule.law.probabilities, *(group.share for group in rule.law.zealots))
    free = set().union(*(sp.S(amount.xreplace(rule.given)).free_symbols for amount in amounts))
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
    """The fixed points for a symbolic M. Any other topic that comes here has no such form."""
    if topic != "fixed-points":
        raise InputError(f"the topic {topic} has no form for a symbolic M; give M or a rule")
    return Derivation(title, ANY_M, told(_ANY_M_FIXED_POINTS, general.fixed_points()), [], {})
