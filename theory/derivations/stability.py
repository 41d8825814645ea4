"""The steps of `derive stability`."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import sympy as sp

from mc.support.inputs import InputError, SolverError
from theory.derivations import critical_stability, stability_any_M, stability_communities
from theory.derivations.critical import Critical, definitions
from theory.derivations.document import Derivation, Step
from theory.derivations.exact_number import (
    as_condition,
    at_values,
    defaults_of,
    for_positive_values,
    is_short,
    region_steps,
    require_numbers,
    stated,
    verbatim,
)
from theory.derivations.numpy_module import Function
from theory.derivations.parts import document
from theory.derivations.stability_series import MOST_ROWS, series_steps
from theory.long_powers import factored
from theory.model.rule import Rule
from theory.numeric.digits import USUAL_DIGITS, checked_digits
from theory.numeric.fixed_points import growth_formula
from theory.numeric.fixed_points.growth import growth_rate, leading_root, polynomial_at
from theory.numeric.fixed_points.growth_formula import MixedState, MixedStates
from theory.numeric.fixed_points.mixed_state import symmetric_point
from theory.numeric.fixed_points.trials import symbols_of
from theory.numeric.landau.problem import Problem
from theory.precision import decimal, working
from theory.symbolic import rates
from theory.symbolic.algebra.main_variable import in_powers
from theory.symbolic.algebra.polynomials import TooHard
from theory.symbolic.fixed_points import growth
from theory.symbolic.fixed_points.communities import find_communities
from theory.symbolic.fixed_points.growth import GrowthPolynomial, Values, ell, lam
from theory.symbolic.fixed_points.stability import AntisymmetricBlock, block_of, linear_terms, mu
from theory.symbolic.ladder import MissingProperty
from theory.symbolic.notation import G, Named, density_symbols, r
from theory.symbolic.typeset.results import equations

TITLE = "Stability of the mixed state"
chi = Named("χ", r"\chi")
_LONGEST = 200  # terms in a polynomial that is still printed
_SHORT = 24  # terms in one whose root is given in radicals
_LONGEST_POINT = 300  # operations in the densities of a mixed state that is still printed
_SHORT_POINT = 100  # in those that are put into the polynomial
_LONGEST_BLOCK = 400  # terms in the rows of a block that is still printed
_FEW_ROWS = 3  # of a block into which the densities are put
_SECONDS = 1  # of algebra, for the polynomial of a rule that is no ladder


def derivation(rule: Rule | None, digits: Any = None, order: Any = None) -> Derivation:
    if rule is None:
        require_numbers(digits, ["M", "r"])
        page = stability_any_M.derivation(TITLE, order)
        return replace(page, results=page.results | {"critical": []})
    rule.require_well_mixed()
    if rule.law.has_neighbourhoods or not rates.is_polynomial(rule.symbolic_structure):
        if order is not None:
            raise InputError("only a ladder of states has a series in r; leave `order=` out")
        return critical_stability.derivation(rule, None, digits)
    critical = _critical(rule, digits)
    page = _growth_rate(
        rule, None if critical and critical.points and rule.unset else digits, order
    )
    if critical is None:
        return replace(page, results=page.results | {"critical": []})
    return replace(
        page,
        steps=[*page.steps, *definitions(critical.problem, rule), *critical.steps],
        functions=[*page.functions, *critical.functions],
        results=page.results | {"critical": critical.entries},
    )


def _critical(rule: Rule, digits: Any) -> Critical | None:
    """The critical noise, or the critical value of the only parameter that is left."""
    if rule.symbolic_structure.mirror is None:
        return None
    critical = Critical(Problem.of(rule, None), 1, digits, _SECONDS)
    free = critical.problem.free
    is_alone = len(free) == 1 and critical.closed is not None
    if rule.variation.noise not in free and not is_alone:
        return None
    with suppress(SolverError):
        critical.find()
    return critical if critical.entries else None


def _growth_rate(rule: Rule, digits: Any, order: Any) -> Derivation:
    communities = find_communities(rule)
    require_numbers(digits, communities.unset if communities else rule.unset)
    digits = checked_digits(USUAL_DIGITS if digits is None else digits)
    if not communities:
        return _Page(rule, digits, order).derivation()

    steps, functions, results = stability_communities.parts(rule, communities, digits)
    try:
        mixed = _Page(rule, digits, order).derivation()
    except MissingProperty as missing:
        if order is not None:
            raise
        left_out = verbatim(f"The mixed state is left out, since {missing.reason}.")
        return document(stability_communities.TITLE, rule, [left_out, *steps], functions, **results)
    return replace(
        mixed,
        topic="Stability of the mixed and the polarized state",
        steps=[*mixed.steps, *steps],
        functions=[*mixed.functions, *functions],
        results=mixed.results | results,
    )


class _Page:
    """The mixed state, its antisymmetric block, and that block's leading eigenvalue."""

    def __init__(self, rule: Rule, digits: int, order: Any) -> None:
        self.rule = growth_formula.with_mirror(rule)
        self.only_at = defaults_of(rule) if self.rule is not rule else {}
        self.digits = digits
        self.order = order
        self.block = block_of(self.rule)
        # With a plain ratio the formulas are those for any r, and the numbers go in at the end.
        self.ratio = growth.ratio_of(self.rule, self.block)
        self.values = {self.ratio[0]: r, self.ratio[1]: sp.S.One} if self.ratio else self.rule.given
        self.variable = ell if self.ratio else lam
        #: The polynomial in ℓ and r, once it is derived.
        self.in_r: GrowthPolynomial | None = None
        #: Each closed form of the growth rate that is shown, with its range.
        self.formulas: list[tuple[sp.Expr, sp.Basic]] = []

    def derivation(self) -> Derivation:
        rule, block = self.rule, self.block
        if self.ratio:
            found = MixedStates([MixedState(growth.ladder_point(block, self.values))])
        else:
            found = growth_formula.mixed_states(rule, block)
        steps = []
        if self.only_at:
            remark = "The rule has a mirror symmetry only at its defaults. All that follows is for:"
            steps.append(Step(remark, equations(self.only_at.items())))
        for number, state in enumerate(found.states or [MixedState({})]):
            steps += self._steps(state, self._introduction(found, number), number == 0)
        steps += series_steps(rule, block, self.in_r, self.order)

        results: dict[str, Any] = {}
        functions = [_block_function(rule, block)]
        if not self.ratio:
            results["formulas"] = [{"formula": f, "condition": c} for f, c in self.formulas]
            functions += self._rate_functions()
        if not rule.unset:
            results["growth_rate"] = decimal(growth_rate(rule, digits=self.digits), self.digits)
            results["at_defaults"] = as_condition(defaults_of(rule) | self.only_at)
            is_new = bool(self.ratio) or rule.values != rule.given
            steps.append(_number_step(rule, block, results["growth_rate"], is_new))
        whole = document(
            TITLE, rule, for_positive_values(steps, symbols_of(rule)), functions, **results
        )
        return replace(whole, structure=block.structure) if self.ratio else whole

    def _introduction(self, found: MixedStates, number: int) -> str:
        if self.block.ladder:
            return "In the mixed state each side holds half of the agents, and no current flows."
        if number:
            return "For other values the mixed state is another point."
        remark = (
            "The rule has a mirror symmetry, so an even start stays symmetric. The mixed state is "
            "the fixed point to which it flows."
        )
        if any(state.condition is not sp.true for state in found.states):
            remark += " It has to exist, and to attract the symmetric states around it."
        if found.is_ambiguous:
            remark += (
                " Other symmetric points may attract at the same values, and then `trajectory` "
                "tells which is reached. Each formula below belongs to the point above it."
            )
        return remark

    def _steps(self, state: MixedState, introduction: str, is_first: bool) -> list[Step]:
        """Those for one mixed state, each with its range."""
        length = 0 if self.block.ladder else sum(map(sp.count_ops, state.explicit_x.values()))
        shown = state if length <= _LONGEST_POINT else MixedState({})
        is_small = len(self.block.rows) <= _FEW_ROWS or all(d.is_Rational for d in shown.x.values())
        steps = [
            self._point_step(shown, introduction),
            self._block_step(shown if is_small else MixedState({}), is_first),
            *self._root_steps(
                shown if is_small or length <= _SHORT_POINT else MixedState({}), state
            ),
        ]
        if not any(step.remark == _ALWAYS_UNSTABLE for step in steps):
            steps += _verdict(state)
        return [replace(s, condition=state.condition) if s.equations else s for s in steps]

    def _point_step(self, state: MixedState, introduction: str) -> Step:
        block, x = self.block, density_symbols(self.rule.law)
        point = self._in_r_and_G() if self.ratio else state.explicit_x
        lines = [(density, value) for density, value in point.items() if density != value]
        lines += [(x[block.mirror[k]], point.get(x[k], x[k])) for k in block.states]
        if not point:
            introduction += " No short closed form was found for it, so its densities stay symbols."
        elif state.root and state.radical is None:
            introduction += " One density is a root of a polynomial: the root that does both."
            lines.insert(0, (in_powers(state.root.polynomial, state.root.unknown), 0))
        return Step(introduction, equations(lines))

    def _in_r_and_G(self) -> Values:
        x = density_symbols(self.rule.law)
        return {x[k]: r**rung / (2 * G) for rung, k in enumerate(self.block.states)}

    def _block_step(self, state: MixedState, is_first: bool) -> Step:
        block = self.block
        point = self._in_r_and_G() if self.ratio else state.explicit_x
        if not block.ladder and sum(len(row.args) for row in block.rows) > _LONGEST_BLOCK:
            return Step(
                "The antisymmetric block of the Jacobian tells whether a small bias grows. It is "
                "too long to print; the numpy module has it."
            )
        rows = [_by_change(row, block, {**self.values, **point}) for row in block.rows]
        lines = [(self.variable * y, row) for y, row in zip(block.y, rows, strict=True)]
        remark = (
            "Add a small $y[k]|y_k$ to a density, and take as much from its mirror image. Only "
            "such an antisymmetric change can favour one side. Keep the rate equations to first "
            r"order, and let the change grow as $exp(λt)|e^{\lambda t}$. That gives the "
            "antisymmetric block"
        )
        if block.ladder:
            remark += ", a tridiagonal matrix plus one of rank one"
        if self.ratio:
            lines.insert(0, (ell, lam / self.ratio[1]))
        if any(row.has(mu) for row in rows):
            remark += r"; $μ|\mu$ is the change in the positive side's share"
            lines.append((mu, sp.Add(*block.y)))
        return Step(f"{remark}." if is_first else "Its antisymmetric block:", equations(lines))

    def _root_steps(self, put_in: MixedState, state: MixedState) -> Iterator[Step]:
        """The densities of `put_in` take the place of their symbols."""
        block, size = self.block, len(self.block.rows)
        if size == 1:
            rate = growth.entries_at(block, self.values, put_in.x).get((0, 0), sp.S.Zero)
            rate = put_in.explicit(factored(rate))
            self._record(rate, state)
            remark = "With one mirror pair, that is the growth rate."
            yield Step(remark, equations([(self.variable, rate)]))
            return
        polynomial = None
        if size <= MOST_ROWS or (self.ratio and (self.order or self.rule.unset)):
            limit = {} if block.ladder else {"seconds": _SECONDS}
            with suppress(TooHard):
                polynomial = growth.polynomial_of(
                    block, self.variable, self.values, put_in.x, **limit
                )
        if polynomial is None:
            remark = "The block's characteristic polynomial is too long to print."
            if self.ratio:
                remark += " Ask for an order to see the series of its root."
            yield Step(remark)
            return
        if self.ratio:
            self.in_r = polynomial
        yield _polynomial_step(polynomial, in_factors=not block.ladder)
        if polynomial.has_positive_root:
            is_general = len(polynomial.ring.symbols) > 1 and state.condition is sp.true
            yield Step(_ALWAYS_UNSTABLE if is_general else _UNSTABLE)
        if is_short(polynomial.value, terms=_LONGEST) and all(
            is_short(factor.value, terms=_SHORT) for factor in polynomial.factors
        ):
            root = growth_formula.leading_root(polynomial, self.rule.symbolic_structure)
            if root is not None:
                root = put_in.explicit(root)
                self._record(root, state)
                remark = "The largest real part among its roots, in closed form:"
                yield Step(remark, equations([(self.variable, root)]))

    def _record(self, rate: sp.Expr, state: MixedState) -> None:
        if not rate.has(*density_symbols(self.rule.law)):
            self.formulas.append((rate, state.condition))

    def _rate_functions(self) -> Iterator[Function]:
        for number, (rate, condition) in enumerate(self.formulas, start=1):
            name = "growth_rate" if len(self.formulas) == 1 else f"growth_rate_{number}"
            summary = "The rate at which a small bias grows at the mixed state."
            yield Function(name, summary, [], rate, condition=condition)


_UNSTABLE = (
    "It is negative at 0 and grows without bound, so it has a positive root: the mixed state is "
    "unstable."
)
_ALWAYS_UNSTABLE = f"{_UNSTABLE[:-1]} for all positive values of the parameters."


def _by_change(row: sp.Expr, block: AntisymmetricBlock, at: Values) -> sp.Expr:
    terms = linear_terms(row, {*block.y, mu}).items()
    return sp.Add(*(sp.Mul(*sp.Mul.make_args(factored(c.xreplace(at))), y) for y, c in terms))


def _polynomial_step(polynomial: GrowthPolynomial, in_factors: bool) -> Step:
    remark = "A solution needs a root of the block's characteristic polynomial, which"
    factors = [polynomial]
    if in_factors and len(polynomial.value) < 20 * _LONGEST and len(polynomial.factors) > 1:
        factors = polynomial.factors
    if not is_short(*(factor.value for factor in factors), terms=_LONGEST):
        return Step(f"{remark} is too long to print.")
    if len(factors) == 1:
        return Step(f"{remark} is, without denominators:", equations([(chi, polynomial.formula)]))
    lines = (
        (Named(f"χ{k}", rf"\chi_{{{k}}}"), factor.formula) for k, factor in enumerate(factors, 1)
    )
    return Step(f"{remark} has these factors:", equations(lines))


def _verdict(state: MixedState) -> Iterator[Step]:
    where = "For all values" if state.condition is sp.true else "Throughout that range"
    if state.grows is sp.true:
        yield Step(f"{where}, a small bias grows.")
    elif state.grows is sp.false:
        yield Step(f"{where}, a small bias does not grow.")
    elif state.grows is not None:
        yield from region_steps("A small bias grows just where:", state.grows)


def _number_step(rule: Rule, block: AntisymmetricBlock, rate: str, with_polynomial: bool) -> Step:
    point, is_exact = symmetric_point(rule, block, 30)
    polynomial, is_cooperative = polynomial_at(rule, block, point)
    with working(40) as mp:
        root = leading_root(mp, polynomial, is_cooperative, 25)
    if root.real > 0:
        verdict = "a small bias grows, so the mixed state is unstable"
    elif root.real < 0:
        verdict = "a small bias dies out"
    else:
        verdict = "a small bias neither grows nor fades, to first order"
    if root.imag:
        what = "The leading roots are a complex pair, with the real part"
    else:
        what = "The growth rate is"
    exact = polynomial if is_exact and with_polynomial and not root.imag else None
    defaults = as_condition(defaults_of(rule))
    remark = f"{at_values(rule)}{verdict}. {what}:"
    return Step(remark, stated(lam, rate, root.real, exact), defaults)


def _block_function(rule: Rule, block: AntisymmetricBlock) -> Function:
    terms = [linear_terms(sp.S(row.xreplace(rule.given)), {*block.y, mu}) for row in block.rows]
    matrix = sp.Matrix([[row.get(y, 0) + row.get(mu, 0) for y in block.y] for row in terms])
    summary = "The matrix whose leading eigenvalue is the growth rate"
    if block.ladder:
        point = growth.ladder_point(block, rule.given)
        return Function("antisymmetric_block", f"{summary}.", [], matrix, point)
    summary += ", at the symmetric fixed point x."
    return Function("antisymmetric_block", summary, [("x", density_symbols(rule.law))], matrix)
