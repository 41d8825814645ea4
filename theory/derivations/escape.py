"""The steps of `derive escape`."""

from typing import Any

import sympy as sp

from mc.support.inputs import InputError, SolverError
from theory import limits
from theory.derivations.document import Derivation, Step
from theory.derivations.numpy_module import Function
from theory.derivations.parts import Parts, document, for_any_M
from theory.model.law import parameter
from theory.model.rule import Rule
from theory.numeric.escape.landscape import FoldBarrier, fold_barriers, lowest_barriers
from theory.numeric.escape.result import NoPrefactor
from theory.numeric.field import Field
from theory.symbolic import escape
from theory.symbolic.fixed_points.tipping_point import zealous
from theory.symbolic.notation import Named, by_state, density_symbols
from theory.symbolic.typeset.results import equations

TITLE = "Escape from a stable state"
_TRIAL_VALUE = sp.Rational(1, 20)  # for a parameter without a value: few zealots, weak noise
_DIGITS = 7

_S, _H, _THETA = Named("S"), Named("H"), Named("θ", r"\theta", real=True)
_OPENING = (
    "Among $N$ agents, the counts make the jump $ν|\\nu$ at the rate $N w + u$. A run leaves a "
    "stable state only by a rare fluctuation, after a mean time "
    "$τ = A exp(N S)|\\tau = A e^{N S}$. "
    "The action $S = ∫ θ·dx|S = \\int \\theta \\cdot dx$ is taken along the optimal path, from the "
    "stable state to a saddle, with the momenta $θ|\\theta$ of the Hamiltonian "
    "$H = Σ w (exp(θ·ν) - 1)|H = \\sum w\\,(e^{\\theta \\cdot \\nu} - 1)$."
)


def derivation(rule: Rule | None) -> Derivation:
    if rule is None:
        return for_any_M(TITLE, [Step(_OPENING), *_fold_law_steps()])
    rule.require_no_neighbourhoods("the theory of escapes")
    steps, functions = _hamiltonian_parts(rule)
    closed_steps, closed_functions = _two_state_parts(rule)
    fold_steps, folds = _fold_parts(rule)
    results: dict[str, Any] = {"folds": folds}
    steps += [*closed_steps, *_fold_law_steps(), *fold_steps]
    if not rule.unset:
        number_steps, results["action"] = _number_parts(rule)
        steps += number_steps
    return document(TITLE, rule, steps, functions + closed_functions, **results)


def _hamiltonian_parts(rule: Rule) -> Parts:
    law = rule.law
    jumps = len({frozenset(reaction.jump.items()) for reaction in law.reactions})
    if jumps > limits.ESCAPE_JUMPS:
        raise InputError(
            f"this rule has {jumps:,} different jumps, and its Hamiltonian is written out for up "
            f"to {limits.ESCAPE_JUMPS}; use fewer states, or `predict` for the action"
        )
    general = escape.hamiltonian(law)
    H = general.xreplace(rule.given)
    velocities, forces = (
        [each.xreplace(rule.given) for each in side]
        for side in escape.hamilton_equations(law, general)
    )
    correction = escape.generating_function(law, escape.rate_corrections(law)).xreplace(rule.given)
    dx = by_state(rule.states, "dx[@]/dt", r"\dot{x}_@")
    dtheta = by_state(rule.states, "dθ[@]/dt", r"\dot{\theta}_@")
    steps = [
        Step(_OPENING, equations([(_H, H)])),
        Step(
            "The optimal path has $H = 0$ and obeys Hamilton's equations. At $θ = 0|\\theta = 0$ "
            "these are the rate equations.",
            equations(zip(dx + dtheta, velocities + forces, strict=True)),
        ),
        Step(
            "No agent is picked twice in a step, which gives the terms $u$. They leave $S$ alone, "
            "and change $A$ through $H₁ = Σ u (exp(θ·ν) - 1)|H_1 = \\sum u\\,(e^{\\theta \\cdot "
            "\\nu} - 1)$.",
            equations([(Named("H₁", "H_{1}"), correction)]),
        ),
    ]
    point = [("x", density_symbols(law)), ("theta", escape.momentum_symbols(law))]
    functions = [
        Function("hamiltonian", "H. x and theta are in state order.", point, H),
        Function("velocity", "dx/dt along an optimal path.", point, sp.Tuple(*velocities)),
        Function("force", "d(theta)/dt along an optimal path.", point, sp.Tuple(*forces)),
        Function("correction", "The term of H of the order 1/N.", point, correction),
    ]
    return steps, functions


def _two_state_parts(rule: Rule) -> Parts:
    if (line := escape.two_states(rule.law, rule.given)) is None:
        return [], []
    symbols = (line.up + line.down + line.total).free_symbols - {line.x}
    sample = {symbol: rule.values.get(symbol, _TRIAL_VALUE) for symbol in symbols}
    V, _, condition = escape.potential(line, sample)
    rates = [(Named("w₊", "w_{+}"), line.up), (Named("w₋", "w_{-}"), line.down)]
    steps = [
        Step(
            "With two states one density, $#0$, tells all. It jumps up and down at these rates, "
            "and $H = 0$ has one solution besides $θ = 0|\\theta = 0$.",
            equations([*rates, (_THETA, line.momentum)]),
            inline=(line.x,),
        ),
        Step(
            "Its integral is the potential $V$. The action is the rise of $V$ from a stable fixed "
            "point to the next one on either side.",
            equations([(Named("V"), V)]),
            condition,
        ),
    ]
    functions = [Function("momentum", "theta along the optimal path.", [line.x], line.momentum)]
    if not V.has(sp.Integral):
        functions.append(Function("potential", "V.", [line.x], V, condition=condition))
    found = escape.two_state_barriers(line, sample)
    if rule.symbolic_structure.mirror:
        found = found[:1]  # the other is its image
    for number, (ends, action, valid) in enumerate(found, start=1):
        remark = "Between these two fixed points that gives:"
        steps.append(Step(remark, equations([*ends.items(), (_S, action)]), valid))
        name = "action" if number == 1 else f"action_{number}"
        functions.append(Function(name, "S.", [], action.xreplace(ends), condition=valid))
    return steps, functions


def _fold_law_steps() -> list[Step]:
    law = escape.fold_law()
    ends = Named("ξ_stable", r"\xi_{\mathrm{stable}}"), Named("ξ_saddle", r"\xi_{\mathrm{saddle}}")
    return [
        Step(
            "At a small distance $δ|\\delta$ from a fold, one direction $ξ|\\xi$ is slow: the "
            "Jacobian's right null vector. Project on the left one. Then $α|\\alpha$ is the size "
            "of the drift's derivative by the parameter, $β|\\beta$ that of half its second "
            "derivative by $ξ|\\xi$, and $D$ the noise. The momentum is small, so that:",
            equations([(_H, law.hamiltonian)]),
        ),
        Step(
            "Solve $H = 0$, and integrate between the two fixed points. That is the 3/2 law:",
            equations(
                [
                    (_THETA, law.momentum),
                    (ends[0], law.stable),
                    (ends[1], law.saddle),
                    (_S, law.action),
                ]
            ),
        ),
    ]


def _fold_parts(rule: Rule) -> tuple[list[Step], list[dict[str, Any]]]:
    """The law's numbers, in the one parameter without a value, or else in the zealots' share."""
    if len(rule.unset) == 1:
        (name,) = rule.unset
    elif len(rule.zealots) == 1 and not rule.unset:
        zealots = zealous(rule)
        rule, name = zealots.rule, zealots.z.name
    else:
        return [], []
    z = parameter(name)
    totals = [sp.S(block.total.xreplace(rule.values)) for block in rule.law.free_blocks]
    highest = min([sp.S.One, *(end for total in totals for end in sp.solve(total, z) if end > 0)])
    try:
        folds = fold_barriers(rule, name, highest)
    except (InputError, SolverError):
        folds = []
    if not folds:
        remark = "No fold of a stable state was found as $#0$ goes from 0 to $#1$."
        return [Step(remark, inline=(z, highest))], []
    results = [{"parameter": name, "value": f.value, "coefficient": f.coefficient} for f in folds]
    return [_fold_step(z, fold) for fold in folds], results


def _fold_step(z: sp.Symbol, fold: FoldBarrier) -> Step:
    value = _rounded(fold.value)
    numbers = [
        (escape.DISTANCE, value - z if fold.is_below else z - value),
        (escape.PUSH, _rounded(fold.push)),
        (escape.CURVATURE, _rounded(fold.curvature)),
        (escape.NOISE, _rounded(fold.noise)),
        (_S, _rounded(fold.coefficient) * escape.DISTANCE ** sp.Rational(3, 2)),
    ]
    remark = (
        "A stable state of this rule ends in a fold at $#0$. With the largest entry of the right "
        "null vector 1, and to the leading order in a small $δ > 0|\\delta > 0$:"
    )
    return Step(remark, equations(numbers), inline=(sp.Eq(z, value),))


def _number_parts(rule: Rule) -> tuple[list[Step], float | None]:
    """Each stable mixed state's lowest barrier, and the least of their actions."""
    try:
        found = [barrier for _, barrier in lowest_barriers(Field(rule))]
    except NoPrefactor:
        found = None
    if found is None or not all(barrier.is_converged for barrier in found):
        return [Step("The optimal path did not converge, so there is no number to give.")], None
    if not found:
        remark = (
            "At the parameters' values, a search by Newton's method finds no isolated stable mixed "
            "state with a way out, so there is no action to give."
        )
        return [Step(remark)], None
    steps = []
    for barrier in found:
        place = zip(density_symbols(rule.law), barrier.x[0].tolist(), strict=True)
        lines = [(x, _rounded(density)) for x, density in place if density]
        way_out = "a saddle" if barrier.exit.onward else "an extinction"
        remark = (
            "At the parameters' values this mixed state is stable. Of the ways out that Newton's "
            f"method finds, the one of least action leads to {way_out}."
        )
        steps.append(Step(remark, equations([*lines, (_S, sp.Float(barrier.action, 6))])))
    return steps, found[0].action


def _rounded(value: float) -> sp.Float:
    return sp.Float(value, _DIGITS)
