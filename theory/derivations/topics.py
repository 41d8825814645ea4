"""The steps of each derivation."""

from dataclasses import replace

import mpmath
import sympy as sp

from mc.inputs import InputError
from theory.derivations.document import Derivation, Step
from theory.derivations.numpy_module import Function
from theory.model.m_model import MModel, require_m_model
from theory.model.rule import PairRule
from theory.numeric.fixed_points import FixedPoint, FixedPoints, fixed_points
from theory.symbolic import closure, ladder, laplace, rates, stationary
from theory.symbolic.general import general_forms
from theory.symbolic.noise import noise_matrix
from theory.symbolic.notation import SIGMA, Equations, N, Named, by_state, equations, m, t

TOPICS = {
    "rates": "Rate equations",
    "fixed-points": "Fixed points",
    "laplace": "The one-sided stage",
    "closure": "The magnetization",
    "noise": "The noise matrix",
}
_MOST_LISTED = 40  # states
Parts = tuple[list[Step], list[Function]]
_SIGMA = r"$σ±|\sigma_\pm$"


def derive(topic: str, rule: PairRule | None = None) -> Derivation:
    """The steps to "rates", "fixed-points", "laplace", "closure" or "noise".

    Without a rule, the M-model's results are given for a symbolic M.

    >>> print(derive("laplace", MModel(M=2)).text().splitlines()[0])
    The one-sided stage: M-model, M = 2
    """
    if topic not in TOPICS:
        raise InputError(f"unknown topic {topic!r}; choose {', '.join(TOPICS)}")
    title = TOPICS[topic]
    if rule is None:
        remark = "These forms equal the derived ones for $M = 2$ to $8$. Give $M$ to see the steps."
        return Derivation(
            title,
            "M-model, any M",
            [Step(f"{remark} {_RANGES.get(topic, '')}", general_forms(topic))],
            [],
            {},
        )
    if topic == "fixed-points":
        points = fixed_points(rule)
        return replace(_document(title, rule, _fixed_points(rule, points)), fixed_points=points)
    return _document(title, rule, _PARTS[topic](rule))


_RANGES = {
    "rates": r"Here $1 < k < M$; the negative side is the mirror image.",
    "laplace": r"Here $k < M$, $x0|x^0$ is the start, and $s$ belongs to the time $2pt$.",
    "closure": r"The last two lines are the limit of large $r$, with $q = 1 - p$.",
}


def _document(title: str, rule: PairRule, parts: Parts) -> Derivation:
    numbers = [
        f"{symbol} = {_short(value)}" for symbol, value in rule.given.items() if value != symbol
    ]
    free = set().union(*(sp.S(c.xreplace(rule.given)).free_symbols for c in rule.law.probabilities))
    parameters = {symbol: rule.defaults.get(symbol) for symbol in sorted(free, key=str)}
    return Derivation(title, ", ".join([rule.name, *numbers]), *parts, parameters)


def _short(value: sp.Expr) -> str:
    return str(value.evalf(17) if value.is_Rational and value.q > 10**60 else value)


def _entries(rule: PairRule, matrix: sp.Matrix, letter: str, upper: bool = False) -> Equations:
    """A matrix as its non-zero entries, which fit a page at any size."""
    labels = by_state(rule.states, "@", "@")
    return equations(
        (
            Named(
                f"{letter}[{labels[k].name},{labels[j].name}]",
                f"{letter}_{{{labels[k].tex},{labels[j].tex}}}",
            ),
            entry,
        )
        for (k, j), entry in sorted(matrix.todok().items())
        if j >= k or not upper
    )


def _rates(rule: PairRule) -> Parts:
    x, totals = rates.densities(rule), rates.side_totals(rule.law)
    drift, jacobian = rates.rate_equations(rule), rates.jacobian(rule, grouped=True)
    hops = (
        (
            Named(
                f"w[{rule.states[a]}→{rule.states[b]}]",
                "w_{{{}\\to{}}}".format(
                    *(s.tex for s in by_state((rule.states[a], rule.states[b]), "@", "@"))
                ),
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
        Step("The Jacobian has these non-zero entries.", _entries(rule, jacobian, "J"))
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
    return [Step(remark, _entries(rule, matrix, "D", upper=True))], [
        Function("noise", summary, [("x", rates.densities(rule))], matrix)
    ]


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


def _laplace(rule: PairRule) -> Parts:
    model = require_m_model(rule, "the Laplace solution")
    stage, condition = laplace.laplace_solution(model), laplace.f_equation(model.M)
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
    estimate = laplace.f_closed_form(model.M) if model.M <= 3 else laplace.f_expansion(model.M)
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


def _closure(rule: PairRule) -> Parts:
    model = require_m_model(rule, "the magnetization closure")
    closure.require_closable(model)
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


_PARTS = {"rates": _rates, "laplace": _laplace, "closure": _closure, "noise": _noise}
