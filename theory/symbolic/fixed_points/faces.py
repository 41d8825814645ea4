"""Closed-form fixed points of any rule, face by face, within a limit on the work."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import sympy as sp

from mc.support.progress import counted
from theory.model.structure import Order, Structure
from theory.symbolic.algebra import quadratic
from theory.symbolic.algebra.polynomials import (
    ROOT_DIGITS,
    Budget,
    Polynomial,
    Ring,
    TooHard,
    as_sympy,
    primitive,
    real_roots,
    univariate,
)
from theory.symbolic.fixed_points.elimination import Case, Elimination, closed_faces
from theory.symbolic.fixed_points.on_ladder import Point
from theory.symbolic.fixed_points.symmetry import terms_by_class
from theory.symbolic.notation import density_symbols

_SYMMETRIC_SECONDS = 0.4  # of algebra; what takes longer has no short closed form
_LONGEST = 400  # terms in the formulas of a point that is given by a root


class TooLong(TooHard):
    reason = f"the formulas need the root of a polynomial, and run to over {_LONGEST} terms"


class RootOf(NamedTuple):
    """An unknown, and the irreducible polynomial of which it is a root."""

    unknown: sp.Symbol
    polynomial: sp.Expr


class Solution(NamedTuple):
    """A solution of drift = 0. It may lie outside the simplex. In a family, densities stay free."""

    x: Point
    #: The values that it asks of some parameters.
    special: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    #: Set if `x` holds an unknown that is not solved for. Each of its roots gives one point.
    root: RootOf | None = None


@dataclass
class Solutions:
    found: list[Solution] = field(default_factory=list)
    #: The faces that were solved, at least for parameters in general position.
    faces: set[Order] = field(default_factory=set)
    #: Why some face was not solved; None if all were.
    obstacle: str | None = None
    has_special_cases: bool = True

    @property
    def only(self) -> Solution | None:
        """The solution, if there is just one. The simplex always holds a fixed point (Brouwer)."""
        if len(self.found) == 1 and not self.found[0].root and not self.obstacle:
            return self.found[0]
        return None


def closed_form_points(
    structure: Structure, seconds: float, implicit: bool = False, kept_by: Order = ()
) -> Solutions:
    """The solutions of drift = 0, as far as about `seconds` of algebra reach.

    With `implicit`, a density that square roots cannot give is left as the root of its polynomial.
    With `kept_by`, only the points that this swap of states leaves as they are count.
    """
    x, budget, result = density_symbols(structure.law), Budget(seconds), Solutions()
    try:
        faces = closed_faces(structure, budget)
        solver = Elimination(structure, budget, [x[k] - x[j] for k, j in enumerate(kept_by)])
    except TooHard as error:
        return Solutions(obstacle=error.reason)
    for face in counted("solving for each set of occupied states", faces):
        try:
            cases = solver.solve(solver.on_face(face))
            result.found += [s for case in cases for s in _solutions(solver, case, implicit)]
            result.faces.add(face)
        except TooHard as error:
            result.obstacle = result.obstacle or error.reason
    for special in counted("special values of the parameters", solver.special_cases):
        try:
            cases = solver.solve(special, is_special=True)
            result.found += [s for case in cases for s in _solutions(solver, case, False)]
        except TooHard:
            result.has_special_cases = False
    return result


def symmetric_solutions(structure: Structure, labels: Order) -> Solutions:
    """The isolated fixed points at which states with the same label hold the same density.

    None is solved in radicals. The `obstacle` is set if there is a family of such points as well.
    """
    x, budget, result = density_symbols(structure.law), Budget(_SYMMETRIC_SECONDS), Solutions()
    equalities = [x[k] - x[labels.index(label)] for k, label in enumerate(labels)]
    terms = {
        (labels.index(label), tuple(map(labels.index, factors))): coefficient
        for (label, factors), coefficient in terms_by_class(structure, labels).items()
    }
    solver = Elimination(structure, budget, equalities, terms=terms)
    for face in closed_faces(structure, budget, labels):
        occupied = {labels[k] for k in face}
        if len(face) == sum(label in occupied for label in labels):
            for case in solver.solve(solver.on_face(face)):
                if len(solver.remaining(case)) == len(case.equations):
                    result.found.append(implicit_solution(solver, case))
                else:
                    result.obstacle = "there is a family of symmetric fixed points"
    return result


def implicit_solution(solver: Elimination, case: Case) -> Solution:
    """The solver's unknowns as rational functions of the parameters, and of one root at most."""
    ring, left = solver.ring, solver.remaining(case)
    if not len(left) == len(case.equations) <= 1:
        raise TooHard
    x = tuple(ring.factored(*form) for form in case.forms[: solver.size])
    if not left:
        return Solution(x)
    polynomial = ring.formula(primitive(case.equations[0]))
    return Solution(x, root=RootOf(ring.symbols[left[0]], polynomial))


def _solutions(solver: Elimination, case: Case, implicit: bool) -> Iterator[Solution]:
    """Those of a case in which each equation has its unknowns to itself."""
    ring = solver.ring
    if len(case.equations) > 1 and not all(map(solver.count_unknowns, case.equations)):
        raise TooHard  # roots within roots
    try:
        yield from list(_explicit_solutions(solver, case))
    except TooHard:
        if not implicit or ring.budget.seconds < 0:
            raise
        if sum(len(part) for form in case.forms for part in form) > _LONGEST:
            raise TooLong from None
        yield implicit_solution(solver, case)


def _explicit_solutions(solver: Elimination, case: Case) -> Iterator[Solution]:
    ring = solver.ring
    forms = [ring.factored(*form) for form in case.forms]
    for roots in product(*(_roots(solver, each) for each in case.equations)):
        values = [sp.S(form.xreplace(dict(roots))) for form in forms]
        if any(root.is_Float for _, root in roots):
            if any(value.free_symbols for value in values[: solver.size]):
                raise TooHard  # a formula with a decimal in it would not be exact
            values = [v.evalf(15) if v.has(sp.Float) else v for v in values]
        elif roots:
            values = [tidied(value, ring.budget) for value in values]
        parameters = zip(ring.symbols[solver.size :], values[solver.size :], strict=True)
        yield Solution(tuple(values[: solver.size]), tuple((s, v) for s, v in parameters if s != v))


def _roots(solver: Elimination, equation: Polynomial) -> list[tuple[sp.Symbol, sp.Expr]]:
    """An unknown with each of its values: in radicals, or as decimals if it is the only symbol."""
    ring, k = solver.ring, solver.solved_for(equation)
    coefficients = ring.coefficients(equation, k)
    if len(coefficients) == 3:
        roots = quadratic.possibly_real_roots(ring, coefficients)
    elif sum(map(bool, equation.degrees())) == 1:
        numbers = real_roots(univariate(equation))
        roots = [sp.Float(as_sympy(number), ROOT_DIGITS) for number in numbers if number > 0]
    else:
        raise TooHard
    return [(ring.symbols[k], root) for root in roots]


def tidied(formula: sp.Expr, budget: Budget) -> sp.Expr:
    """In lowest terms, and with no square root in its denominator if that is no longer."""
    ring = Ring(ordered_symbols([formula]) or [sp.Dummy()], budget, [formula])
    parts = ring.quotient(formula)
    for k, relation in enumerate(ring.relations):
        if (radicand := ring.gens[k] ** 2 - relation) in ring.gens:  # write x as (√x)²
            gens = [ring.gens[k] ** 2 if gen == radicand else gen for gen in ring.gens]
            parts = ring.lowest_terms(*(part.compose(*gens) for part in parts))
            continue
        top, bottom = (part % relation for part in parts)
        conjugate = 2 * ring.coefficients(bottom, k)[0] - bottom
        rational = (ring.times(part, conjugate) % relation for part in (top, bottom))
        options = (ring.lowest_terms(*rational), ring.lowest_terms(top, bottom))
        parts = min(options, key=lambda option: sum(map(len, option)))
    return ring.factored(*parts)


def ordered_symbols(formulas: Sequence[sp.Expr]) -> list[sp.Symbol]:
    """Those that the formulas hold: the densities first, and then the parameters by name."""
    symbols = set().union(*(formula.free_symbols for formula in formulas))
    return sorted(symbols, key=lambda symbol: (bool(symbol.is_positive), str(symbol)))
