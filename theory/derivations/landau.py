"""The steps of `derive landau`."""

from contextlib import suppress
from typing import Any

import sympy as sp

from mc.support.inputs import InputError
from mc.support.progress import stage
from theory.derivations.critical import LONGEST, Critical, decimal_of, definitions
from theory.derivations.document import Derivation, Step
from theory.derivations.exact_number import is_short, printed_number, stated
from theory.derivations.numpy_module import Function
from theory.derivations.on_network import graph_step, page
from theory.model.rule import Rule
from theory.numeric.closures.graphs import RandomGraph
from theory.numeric.landau import numerical
from theory.numeric.landau.closed import ClosedForms, Tricritical
from theory.numeric.landau.problem import CriticalPoint, Problem
from theory.symbolic.algebra.polynomials import TooHard
from theory.symbolic.landau.expansion import Expansion
from theory.symbolic.landau.quotients import Quotient
from theory.symbolic.notation import Coefficient, Named, m
from theory.symbolic.typeset.results import equations

TITLE = "The Landau expansion"
a, b, c = COEFFICIENTS = [Coefficient(letter, real=True) for letter in "abc"]
_RATE = Named("dm/dt", r"\dot{m}")
_SECONDS = 20  # of algebra up to b, as the ring counts them
_SECONDS_FOR_C = 1
_LONGEST_FACTORED = 20 * LONGEST  # terms in a coefficient that may yet have short factors

Forms = dict[sp.Symbol, list[Any]]


def derivation(
    rule: Rule | None, graph: RandomGraph | None = None, digits: Any = None
) -> Derivation:
    if rule is None:
        raise InputError("the Landau expansion needs a definite rule; give one, or a value of M")
    if graph is None:
        rule.require_well_mixed()
    problem = Problem.of(rule, graph)
    found = _Landau(Critical(problem, 5, digits, _SECONDS))
    steps = [graph_step(rule, graph)] if graph else []
    steps += [*definitions(problem, rule), *found.steps]
    return page(TITLE, problem.rule, graph, steps, found.functions, **found.results)


def _is_short(value: Quotient) -> bool:
    if value.terms > _LONGEST_FACTORED:
        return False
    factors = (factor for part in (value.top, value.bottom) for factor, _ in part.factor()[1])
    return is_short(*factors, terms=LONGEST)


class _Landau:
    """The slow mode's equation, then its critical line, its order and its tricritical points."""

    def __init__(self, critical: Critical) -> None:
        self.critical, self.problem, self.closed = critical, critical.problem, critical.closed
        self.steps = [self._introduction(), *critical.state_steps()]
        self.functions: list[Function] = []
        self.results: dict[str, Any] = {"critical": critical.entries, "tricritical": []}
        self.expansion = self._expanded()
        if self.closed and self.expansion:
            self._coefficients(self.closed, self.expansion)
        elif not self.problem.free:
            self._at_numbers()
        if not self.problem.free:
            return
        critical.find()
        self.steps += critical.steps
        self.functions += critical.functions
        if self.closed and self.expansion and self.closed.others:
            self._on_lines(self.closed, self.expansion)
        for point in critical.points:
            self._order_at(point)
        self._tricritical()

    def _introduction(self) -> Step:
        remark = (
            "A swap of states leaves the rule as it is, and turns the order parameter $m$ into "
            "$-m$. Near a pitchfork $m$ is slow. Hold it, let all else come to rest, and allow for "
            "the lag. That leaves an odd series, in which $b$ is exact on the critical line "
            "$a = 0$, and $c$ where $b = 0$ too. The transition is continuous where $b < 0$, and "
            "of first order where $b > 0$."
        )
        series = a * m + b * m**3 + c * m**5
        return Step(remark, equations([(m, self.problem.order_parameter), (_RATE, series)]))

    @stage("expanding in the order parameter")
    def _expanded(self) -> Expansion | None:
        """To the fifth order if that is cheap, and else to the third."""
        if self.closed is None:
            return None
        exact, found = self.closed.exact, None
        with suppress(TooHard):
            for order, seconds in ((3, _SECONDS), (5, _SECONDS_FOR_C)):
                with exact.within(seconds):
                    found = exact.expansion(order)
        return found

    def _coefficients(self, closed: ClosedForms, expansion: Expansion) -> None:
        exact = closed.exact
        values = dict(zip(COEFFICIENTS, expansion.coefficients, strict=False))
        short = [name for name, value in values.items() if not value or _is_short(value)]
        lines = [(name, exact.shown(exact.formula(values[name]))) for name in short]
        remark = "The coefficients are:"
        if long := [f"${name}$" for name in COEFFICIENTS if name not in short]:
            remark = f"Too long to print: {', '.join(long)}. " + remark.replace(
                "The", "The other"
            ) * bool(short)
        self.steps.append(Step(remark, equations(lines)))
        arguments = [exact.variable, *closed.others] if exact.variable else []
        for name, value in values.items():

            def formula(value: Any = value) -> tuple[dict[Any, Any], sp.Expr]:
                return {}, exact.shown(exact.formula(value))

            summary = f"The coefficient {name} of dm/dt = a m + b m^3 + c m^5."
            self.functions.append(
                Function(f"landau_{name}", summary, arguments, formula, alone=True)
            )

    def _at_numbers(self) -> None:
        digits = self.critical.numerical_digits(numerical.COEFFICIENT_DIGITS)
        values = zip(COEFFICIENTS, self.critical.numbers.coefficients({}), strict=True)
        lines = [(name, printed_number(decimal_of(value, digits))) for name, value in values]
        self.steps.append(Step("The coefficients are:", equations(lines)))

    def _on_lines(self, closed: ClosedForms, expansion: Expansion) -> None:
        """b on each line that is a formula."""
        exact, cubic = closed.exact, expansion.coefficients[1]
        for line in closed.lines:
            if line.root is not None and cubic and cubic.terms <= 10 * LONGEST:
                value = exact.shown(exact.formula(cubic), {exact.variable: line.root})
                if sp.count_ops(value) <= LONGEST:
                    self.steps.append(Step("On that line:", equations([(b, value)])))

    def _order_at(self, point: CriticalPoint) -> None:
        cubic, quintic = self._rounded(point)
        order = {-1: "continuous", 0: "tricritical", 1: "first order"}[sp.sign(float(cubic))]
        self.results.setdefault("order", []).append(order)
        remark = f"There the transition is {order.replace('first', 'of first')}:"
        lines = [(b, printed_number(cubic)), (c, printed_number(quintic))]
        self.steps.append(Step(remark, equations(lines)))

    def _rounded(self, point: CriticalPoint) -> list[str]:
        """b and c to the digits that are known. What is within their error of 0 is 0."""
        is_exact = not isinstance(point.coefficients[0], float)
        digits = self.critical.digits if is_exact else numerical.COEFFICIENT_DIGITS
        error = 1e-20 if is_exact else 1e-7 * max(map(abs, point.coefficients))
        return [decimal_of(x if abs(x) > error else 0, digits) for x in point.coefficients]

    def _tricritical(self) -> None:
        critical, closed, found = self.critical, self.closed, None
        if closed and self.expansion and len(closed.others) == 1 and closed.lines:
            with suppress(TooHard), closed.exact.within(_SECONDS):
                points = closed.tricritical(self.expansion.held[1])
                found = [self._exact_point(closed, each) for each in points]
            none = "On the critical line $b$ is nowhere 0, so there is no tricritical point."
        if found is None and len(critical.unknown) == 2 and critical.has_numbers:
            if critical.numbers.system.size > numerical.MOST_FOR_TRICRITICAL:
                remark = "With so many equations, a tricritical point is not searched for."
                self.steps.append(Step(remark))
                return
            digits = critical.numerical_digits(numerical.TRICRITICAL_DIGITS)
            found = [self._point(point, digits, {}) for point in critical.numbers.tricritical()]
            none = (
                f"A search from {numerical.LEAST:g} to {numerical.LARGEST:g} found no change in "
                "the sign of $b$ on a critical line, and so no tricritical point."
            )
        if found is not None:
            self.steps += found or [Step(none)]

    def _exact_point(self, closed: ClosedForms, found: Tricritical) -> Step:
        forms: Forms = {}
        for symbol, polynomial in found.polynomials.items():
            *lines, _ = stated(symbol, "0", found.point.values[symbol], polynomial, 3 * LONGEST)
            forms[symbol] = [each.args for each in lines]
        (other,) = closed.others
        fraction = dict(forms[other]).get(other)
        if fraction is not None and fraction.is_Rational and found.line.root is not None:
            value = closed.exact.parameter_on(found.line).xreplace({other: fraction})
            forms[closed.parameter] = [(closed.parameter, value)]
        return self._point(found.point, self.critical.digits, forms)

    def _point(self, point: CriticalPoint, digits: int, forms: Forms) -> Step:
        shown = {s: decimal_of(point.values[s], digits) for s in reversed(point.values)}
        self.results["tricritical"].append({symbol.name: value for symbol, value in shown.items()})
        lines: list[Any] = []
        for symbol, value in shown.items():
            lines += forms.get(symbol, ())
            if not dict(lines).get(symbol, symbol).is_Integer:
                lines.append((symbol, printed_number(value)))
        lines.append((c, printed_number(self._rounded(point)[1])))
        remark = "The order changes at a tricritical point, where $a = b = 0$:"
        return Step(remark, equations(lines), sp.true if forms else self.critical.at_defaults)
