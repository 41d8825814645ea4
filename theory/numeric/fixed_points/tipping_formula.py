"""The tipping point as a formula, with the range of the other parameters in which it holds.

Elimination gives every point at which a curve of fixed points turns in the zealots' share z. In
each cell of the other parameters, one sample tells at which of them a stable state ends last.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from theory.model.structure import Structure
from theory.numeric.field import Field
from theory.numeric.fixed_points.root_cells import Candidate, Root, RootCells
from theory.numeric.fixed_points.trials import substituted
from theory.symbolic import rates
from theory.symbolic.algebra.characteristic import Linearization, jacobian_at
from theory.symbolic.algebra.main_variable import MainVariableRing
from theory.symbolic.algebra.polynomials import (
    Budget,
    Ring,
    TooHard,
    primitive,
    rational,
    real_roots,
    univariate,
)
from theory.symbolic.algebra.regions import Values, projection
from theory.symbolic.fixed_points import plane_curve
from theory.symbolic.fixed_points.faces import RootOf, Solution, ordered_symbols
from theory.symbolic.fixed_points.plane_curve import Known
from theory.symbolic.fixed_points.tipping_point import (
    Balance,
    Zealous,
    fold_condition,
    odds,
    share_at_the_end,
    z_c,
)
from theory.symbolic.notation import density_symbols

_SECONDS = 4  # of algebra
_SECONDS_FOR_A_LADDER = 20
_DIFFERENCE = 1e-5  # the step of a finite difference
_TRANSVERSAL = 1e-9  # below this, the share does not move the critical mode


@dataclass(frozen=True)
class TippingFormula:
    """z_c in one range of the other parameters."""

    #: An irreducible polynomial in `z_c`, of which the tipping point is a root.
    polynomial: sp.Expr
    #: That root, if square roots give it.
    radical: sp.Expr | None
    #: Its place among the positive roots, from 1 for the smallest; None if that changes.
    rank: int | None
    condition: sp.Basic
    #: One set of the parameters within the range, and the fold there.
    example: Values
    known: Known


def on_ladder(zealots: Zealous, balance: Balance) -> list[TippingFormula]:
    """The maximum of a ladder's curve. Raises `TooHard` if its range takes too long."""
    solutions, positive = _extremes(balance)
    candidates = [Candidate(solution.root, positive) for solution in solutions]
    return _formulas(zealots, [odds], solutions, candidates, Budget(_SECONDS), lambda *_: True)


def ladder_polynomial(balance: Balance) -> sp.Expr:
    """A polynomial in `z_c` of which a ladder's tipping point is a root, wherever there is one."""
    solutions, _ = _extremes(balance)
    return sp.Mul(*(_share_polynomial(each, Budget(_SECONDS_FOR_A_LADDER)) for each in solutions))


def _extremes(balance: Balance) -> tuple[list[Solution], list[sp.Expr]]:
    """The odds and z at the curve's extremes, and what must be positive at its maximum."""
    ring, top, bottom = balance.curve()
    z, slope = ring.factored(top, bottom), fold_condition(top, bottom)
    factors = [factor for factor in ring.vanishing([slope] if slope else []) if factor.degrees()[0]]
    solutions = [Solution((odds, z), root=RootOf(odds, ring.formula(f))) for f in factors]
    return solutions, [z, z - share_at_the_end(ring, top, bottom)]


def of_any_rule(zealots: Zealous) -> list[TippingFormula]:
    """The last fold of a stable state. Raises `TooHard` if the algebra takes too long."""
    structure, law = zealots.rule.symbolic_structure, zealots.rule.law
    if not plane_curve.is_small(law):
        raise TooHard
    budget = Budget(_SECONDS)
    solutions = list(dict.fromkeys(plane_curve.turning_points(structure, zealots.z, budget)))
    candidates = [_candidate(structure, zealots.z, each, budget) for each in solutions]

    def ends_stable_state(cells: RootCells, root: Root) -> bool:
        (spectrum,) = root.spectra
        others = [value for value in spectrum if value != 0]
        if len(others) != len(spectrum) - 1 or any(value.real >= 0 for value in others):
            return False
        point = [float(cells.value(each, root)) for each in solutions[root.candidate].x]
        rule = substituted(zealots.rule, cells.parameter_values(root))
        return _turns_back(Field(rule, [zealots.z.name]), np.array(point))

    coordinates = density_symbols(law)
    return _formulas(zealots, coordinates, solutions, candidates, budget, ends_stable_state)


def _candidate(structure: Structure, z: sp.Symbol, solution: Solution, budget: Budget) -> Candidate:
    *x, share = solution.x
    terms = {term: c.xreplace({z: share}) for term, c in rates.drift_terms(structure).items()}
    jacobian = Linearization(jacobian_at(terms, x, budget), len(x), len(structure.law.free_blocks))
    return Candidate(solution.root, [each for each in solution.x if each != 0], [jacobian])


def _turns_back(field: Field, point: np.ndarray) -> bool:
    """Whether two fixed points merge here as the parameter rises, and are gone past it.

    With the null vectors v and w of the Jacobian, w·f_z and w·f_xx(v, v) must have one sign.
    """
    redundant = field.blocks.argmax(axis=1)  # one rate of each block follows from the others

    def jacobian(at: np.ndarray) -> np.ndarray:
        return np.delete(field.residuals(at[None])[1][0], redundant, axis=0)

    here = jacobian(point)
    scale = abs(here).max(axis=1, keepdims=True, initial=1e-300)
    left, _, right = np.linalg.svd(here[:, :-1] / scale)
    w, v = left[:, -1] / scale[:, 0], np.append(right[-1], 0)
    bend = w @ (jacobian(point + _DIFFERENCE * v) - jacobian(point - _DIFFERENCE * v)) @ v
    push = w @ here[:, -1]
    return bool(abs(push) > _TRANSVERSAL and push * bend > 0)


def _formulas(
    zealots: Zealous,
    coordinates: Sequence[sp.Symbol],
    solutions: Sequence[Solution],
    candidates: Sequence[Candidate],
    budget: Budget,
    is_fold: Callable[[RootCells, Root], bool],
) -> list[TippingFormula]:
    """Each solution lists the `coordinates` and then z."""
    polynomials = [_share_polynomial(solution, budget) for solution in solutions]
    distinct = list(dict.fromkeys(polynomials))
    ring = Ring(dict.fromkeys([z_c, *ordered_symbols(distinct)]), budget)
    crossings = projection(ring, [ring.quotient(each)[0] for each in distinct], 0)
    cuts = [ring.formula(each) for each in ring.vanishing(crossings)]
    cells = RootCells(zealots.rule.symbolic_structure, candidates, budget, cuts, [zealots.z])

    def share(root: Root) -> sp.Expr:
        return solutions[root.candidate].x[-1]

    # For each polynomial and radical, the folds that they give: one in each cell of their range.
    folds: dict[tuple[sp.Expr, sp.Expr | None], list[Root]] = {}
    for roots in cells.roots:
        by_share = sorted(roots or (), key=lambda root: -cells.value(share(root), root))
        if last := next((root for root in by_share if is_fold(cells, root)), None):
            polynomial = polynomials[last.candidate]
            own = MainVariableRing([z_c], [polynomial])
            radicals = own.radicals(own(polynomial))
            radical = cells.nearest(radicals, share(last), last) if radicals else None
            folds.setdefault((polynomial, radical), []).append(last)

    def formula(polynomial: sp.Expr, radical: sp.Expr | None, own: list[Root]) -> TippingFormula:
        printed = [] if radical is None else [radical]
        condition = cells.where(lambda roots: any(root in own for root in roots), printed)
        ranks = {_rank(polynomial, cells, root, share(root)) for root in own}
        sample = min(own, key=lambda root: sum(v.q for v in cells.parameter_values(root).values()))
        example = cells.parameter_values(sample)
        place = zip([*coordinates, zealots.z], solutions[sample.candidate].x, strict=True)
        known = {symbol: cells.value(value, sample) for symbol, value in place}
        known |= {symbol: rational(value) for symbol, value in example.items()}
        rank = ranks.pop() if len(ranks) == 1 else None
        return TippingFormula(polynomial, radical, rank, condition, example, known)

    return [formula(*form, own) for form, own in folds.items()]


def _share_polynomial(solution: Solution, budget: Budget) -> sp.Expr:
    """The irreducible polynomial in `z_c` that a solution's last entry solves."""
    share = solution.x[-1]
    root = solution.root
    ring = Ring([z_c, *ordered_symbols([share, root.polynomial] if root else [share])], budget)
    equation = ring.quotient(z_c - share)[0]
    if root:
        place = ring.symbols.index(root.unknown)
        equation = ring.resultant(ring.quotient(root.polynomial)[0], equation, place)
    ring.vanishing([equation])  # which refuses what is too large to factor
    (factor,) = (factor for factor, _ in equation.factor()[1] if factor.degrees()[0])
    return ring.formula(primitive(factor))


def _rank(polynomial: sp.Expr, cells: RootCells, root: Root, share: sp.Expr) -> int:
    ring = MainVariableRing([z_c])
    at_sample = univariate(ring(polynomial.xreplace(cells.parameter_values(root))))
    positive = [value for value in real_roots(at_sample) if value > 0]
    misses = [abs(value - cells.value(share, root)) for value in positive]
    return misses.index(min(misses)) + 1
