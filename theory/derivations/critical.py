"""The steps that state a critical line, which `derive stability` and `derive landau` share."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import sympy as sp

from mc.support.inputs import InputError
from mc.support.progress import stage
from theory.derivations.document import Step
from theory.derivations.exact_number import as_condition, is_short, printed_number, stated
from theory.derivations.numpy_module import Function
from theory.model.rule import Rule
from theory.numeric.digits import USUAL_DIGITS, checked_digits
from theory.numeric.landau import numerical
from theory.numeric.landau.closed import ClosedForms
from theory.numeric.landau.numerical import NumericalLandau
from theory.numeric.landau.problem import ACTIVE_LINKS, CriticalPoint, Problem
from theory.precision import decimal, working
from theory.symbolic.algebra.main_variable import in_powers
from theory.symbolic.algebra.polynomials import TooHard, primitive, univariate
from theory.symbolic.closures.bethe import bethe, coupling
from theory.symbolic.landau.exact import Line
from theory.symbolic.notation import Named
from theory.symbolic.typeset.results import equations

LONGEST = 150  # terms in a polynomial that is still printed
_CHANGES = "The symmetric state changes its stability"


@dataclass
class Critical:
    """The critical line of a problem: in closed form if there is one, and otherwise as numbers."""

    problem: Problem
    #: The highest power of m that is needed.
    order: int
    asked_digits: Any
    seconds: float
    steps: list[Step] = field(default_factory=list)
    functions: list[Function] = field(default_factory=list)
    #: What JSON lists under "critical".
    entries: list[dict[str, Any]] = field(default_factory=list)
    #: The critical points, if one parameter is left.
    points: list[CriticalPoint] = field(default_factory=list)

    @cached_property
    def digits(self) -> int:
        return checked_digits(USUAL_DIGITS if self.asked_digits is None else self.asked_digits)

    @cached_property
    def closed(self) -> ClosedForms | None:
        with suppress(TooHard), stage("solving for the symmetric state"):
            return ClosedForms(self.problem, self.order, self.digits, self.seconds)
        return None

    @cached_property
    def unknown(self) -> list[sp.Symbol]:
        """The first free parameter, and the others that have no default either."""
        free, rule = self.problem.free, self.problem.rule
        return [s for s in free if s == free[0] or s not in rule.defaults]

    @cached_property
    def numbers(self) -> NumericalLandau:
        return NumericalLandau(self.problem, self.unknown)

    @property
    def has_numbers(self) -> bool:
        """Whether the equations can be solved at any values of the `unknown` parameters."""
        graph, rule = self.problem.graph, self.problem.rule
        needs_more = graph and graph.degrees.name and graph.needs_whole_degrees(rule)
        return rule.base.drawn is None and not needs_more

    @property
    def at_defaults(self) -> sp.Basic:
        """Where the `numbers` hold."""
        free, defaults = self.problem.free, self.problem.rule.defaults
        return as_condition({s: defaults[s] for s in free if s not in self.unknown})

    def state_steps(self) -> list[Step]:
        """The symmetric state, if it has a short closed form."""
        graph = self.problem.graph
        if self.closed is None or (graph and not graph.degrees.is_one):
            return []
        exact = self.closed.exact
        inline: tuple[Any, ...] = ()
        state = {x: exact.formula(exact.quotient(value)) for x, value in exact.unknowns.items()}
        remark = "An even start flows to the symmetric state:"
        if exact.parameter in exact.solved:
            state[exact.parameter] = exact.solved[exact.parameter]
            remark, inline = "The symmetric states are best listed by $#0$:", (exact.variable,)
        if ACTIVE_LINKS.name == str(exact.variable):
            remark = remark.replace("$#0$", "their density of active links $#0$")
        lines = [(x, exact.shown(value)) for x, value in state.items() if str(x) != str(value)]
        if sum(sp.count_ops(value) for _, value in lines) > 2 * LONGEST:
            return []
        return [Step(remark, equations(lines), inline=inline)]

    def find(self) -> None:
        if self.closed is None:
            if not self._from_detailed_balance():
                self._from_numbers()
            return
        for line in self.closed.lines:
            self._from_formula(self.closed, line)
        if not self.closed.lines:
            tried = ", at any of the values that were tried for the rest" * bool(self.closed.others)
            remark = f"No value of $#0$ makes the symmetric state change its stability{tried}."
            self.steps.append(Step(remark, inline=(self.closed.parameter,)))

    def _from_formula(self, closed: ClosedForms, line: Line) -> None:
        exact, parameter = closed.exact, closed.parameter
        lines: list[tuple[Any, Any]] = []
        formula: sp.Basic | None = closed.formula(line)
        if formula is not None:
            if exact.variable != parameter and line.root is not None:
                lines.append((exact.variable, exact.shown(line.root)))
            lines.append((parameter, formula))
            self._add_function(formula, sp.And(*(sp.Gt(v, 0, evaluate=False) for _, v in lines)))
        elif is_short(polynomial := primitive(closed.in_parameters(line)), terms=LONGEST):
            implicit = exact.shown(in_powers(exact.ring.formula(polynomial), parameter))
            lines.append((implicit, 0))
            if exact.variable != parameter:  # it tells which root is meant
                own = in_powers(exact.ring.formula(primitive(line.polynomial)), exact.variable)
                lines.append((exact.shown(own), 0))
            formula = sp.Eq(implicit, 0, evaluate=False)
        remark = f"{_CHANGES} where:"
        if not lines:
            remark = f"{_CHANGES} at a root of a polynomial that is too long to print."
        if closed.others:
            remark = remark.replace(
                " where:", " on this line, as far as the rule allows its values:"
            )
            self.steps.append(Step(remark, equations(lines)))
            self._add_entry(formula, None)
            return
        for point in closed.points(line, {}):
            value = point.values[parameter]
            digits = decimal(value, self.digits)
            if line.root is None and not exact.atoms.symbols:
                root = univariate(closed.in_parameters(line))
                *found, _ = stated(parameter, digits, value, root, LONGEST)
                lines = [each.args for each in found]
                formula = dict(lines).get(parameter, found[0] if found else None)
            self.steps.append(
                Step(remark, equations([*lines, (parameter, printed_number(digits))]))
            )
            self._add_entry(formula, digits)
            self.points.append(point)

    def _from_detailed_balance(self) -> bool:
        problem, graph = self.problem, self.problem.graph
        if not graph or graph.by == "degree":
            return False
        found, parameter = bethe(problem.rule.law, problem.rule.given), problem.free[0]
        if found is None or not (ratio := found.coupling / parameter).is_positive:
            return False
        if ratio.has(parameter):
            return False
        z, moment = problem.degree, graph.degrees.moment
        branching = z - 1 if z else sp.S(moment(2) / moment(1) - 1)
        remark = (
            "The rule obeys detailed balance, with the weight $exp(K)|e^{K}$ for an edge between "
            "like agents and $exp(-K)|e^{-K}$ for any other. So the closure's steady state is "
            "Bethe's. One edge passes on the part $T$ of a small field, and leads to $B$ further "
            "edges on average."
        )
        lines = [
            (coupling, found.coupling),
            (Named("T"), found.transmission),
            (Named("B"), branching),
        ]
        self.steps.append(Step(remark, equations(lines)))
        if not z and branching <= 1:
            self.steps.append(
                Step("So $B*T < 1|BT < 1$, and the symmetric state is always stable.")
            )
            return True
        formula = found.transmission.inverse()(1 / branching) / ratio
        lines, digits = [(parameter, formula)], None
        if formula.is_number:
            digits = decimal_of(formula.evalf(self.digits + 10), self.digits)
            lines.append((parameter, printed_number(digits)))
            self._add_point({parameter: float(formula)})
        valid = sp.Gt(z, 2, evaluate=False) if z else sp.true
        self.steps.append(Step(f"{_CHANGES} where $B*T = 1|BT = 1$:", equations(lines), valid))
        self._add_entry(formula, digits)
        self._add_function(formula, valid)
        return True

    def _from_numbers(self) -> None:
        parameter, *others = self.unknown
        if others or not self.has_numbers:
            needed = others or [parameter]
            places = " and ".join(f"$#{k}$" for k in range(len(needed)))
            remark = f"The critical line has no short closed form. Give {places} to get a number."
            self.steps.append(Step(remark, inline=tuple(needed)))
            self._add_entry(None, None)
            return
        digits = self.numerical_digits(numerical.CRITICAL_DIGITS)
        found = self.numbers.critical({})
        for values in found:
            shown = decimal_of(values[parameter], digits)
            lines = equations([(parameter, printed_number(shown))])
            remark = f"There is no short closed form. {_CHANGES} at:"
            self.steps.append(Step(remark, lines, self.at_defaults))
            self._add_entry(None, shown)
            self._add_function(sp.Float(shown, digits), self.at_defaults)
            self._add_point(values)
        if not found:
            remark = (
                f"A search of $#0$ from {numerical.LEAST:g} to {numerical.LARGEST:g}, as far as "
                "the rule allows, found none at which the symmetric state changes its stability."
            )
            self.steps.append(Step(remark, inline=(parameter,)))

    def numerical_digits(self, right: int) -> int:
        if self.asked_digits is not None and self.digits > right:
            raise InputError(
                f"this value has no closed form, and is known to {right} digits; ask for no more"
            )
        return min(self.digits, right)

    def _add_point(self, values: dict[sp.Symbol, float]) -> None:
        self.points.append(self.numbers.point(values) if self.order > 1 else CriticalPoint(values))

    def _add_entry(self, formula: sp.Basic | None, value: str | None) -> None:
        self.entries.append({"parameter": self.unknown[0].name, "formula": formula, "value": value})

    def _add_function(self, formula: sp.Expr, valid: sp.Basic = sp.true) -> None:
        name = "critical" + f"_{len(self.functions) + 1}" * bool(self.functions)
        summary = "Where the symmetric state changes its stability."
        free = self.problem.free[1:]
        valid = valid if free else sp.true
        self.functions.append(Function(name, summary, free, formula, condition=valid, alone=True))


def decimal_of(value: Any, digits: int) -> str:
    with working(digits + 10) as mp:
        return decimal(mp.mpf(value), digits)


def definitions(problem: Problem, original: Rule) -> list[Step]:
    """The values that the problem has put into the rule."""
    given = problem.rule.given.items()
    new = [
        (symbol, value) for symbol, value in given if original.given.get(symbol, symbol) != value
    ]
    return [Step("The critical line is given for:", equations(new))] if new else []
