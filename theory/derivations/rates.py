"""The steps of `derive rates`."""

import sympy as sp

from theory.derivations.document import Derivation, Step
from theory.derivations.numpy_module import Function
from theory.derivations.parts import Parts, document, entries, for_any_M
from theory.model.rule import PairRule
from theory.symbolic import rates
from theory.symbolic.notation import Named, equations, state_tex

TITLE = "Rate equations"


def derivation(rule: PairRule | None) -> Derivation:
    if rule is None:
        return for_any_M(TITLE, "rates")
    return document(TITLE, rule, _rates(rule))


_MOST_LISTED = 40  # states


_SIGMA = r"$σ±|\sigma_\pm$"


def _rates(rule: PairRule) -> Parts:
    x, totals = rates.densities(rule), rates.side_totals(rule.law)
    drift, jacobian = rates.rate_equations(rule), rates.jacobian(rule, grouped=True)
    hops = (
        (
            Named(
                f"w[{rule.states[a]}→{rule.states[b]}]",
                rf"w_{{{state_tex(rule.states[a])}\to{state_tex(rule.states[b])}}}",
            ),
            sp.Add(*(c * partner for partner, c in partners.items())).xreplace(rule.given),
        )
        for (a, b), partners in sorted(rates.hop_rates(rule.law).items())
    )
    steps = [
        Step(f"{_SIGMA} is the total density on each side.", equations(totals.items()))
    ] * bool(totals)
    steps += [
        Step(
            "In one unit of time an agent is picked twice, on average, and meets a partner "
            "drawn from the densities. It changes state at these rates.",
            equations(hops),
        ),
        Step(
            "For a large population, each density gains the hops into "
            "its state and loses those out of it.",
            drift,
        ),
        Step("The Jacobian has these non-zero entries.", entries(rule, jacobian, "J"))
        if len(x) <= _MOST_LISTED
        else Step("The Jacobian is too large to list here; the Python format has it."),
    ]
    order = "x holds the densities in state order."
    return steps, [
        Function("rates", f"dx/dt. {order}", [("x", x)], [e.rhs for e in drift], totals),
        Function(
            "jacobian", f"The derivatives of the rates. {order}", [("x", x)], jacobian, totals
        ),
    ]
