"""The equations of a fixed point, solved face by face by elimination.

Inside a face every density is positive. An equation that factors is split into cases, and so is one
whose leading coefficient may vanish; a linear one is solved, and the others divide each other
until one is linear. Each case ends in rational functions of what stays free and of some roots.
Cases that need a relation between the parameters are set aside.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import sympy as sp

from mc.support.progress import stage
from theory.model.structure import Order, Structure
from theory.symbolic.algebra import quadratic
from theory.symbolic.algebra.polynomials import Budget, Polynomial, Quotient, Ring
from theory.symbolic.notation import density_symbols
from theory.symbolic.rates import Terms, drift_terms

_WORK_PER_TERM = 100  # of the drift, to write it in sympy


class Case(NamedTuple):
    """Polynomials that are 0, and others that are not."""

    equations: list[Polynomial]
    nonzero: list[Polynomial]
    #: Each density and parameter, in terms of those that are not yet eliminated.
    forms: list[Quotient]


@stage("listing the sets of occupied states")
def closed_faces(structure: Structure, budget: Budget, labels: Order = ()) -> list[Order]:
    """The sets of states that produce no other state. A fixed point occupies one of them.

    With `labels`, states that share one are occupied together.
    """
    law, size = structure.law, len(structure.law.states)
    if not drift_terms(structure):  # every point is fixed, so the smaller faces add nothing
        return [*(tuple(law.holders(state)) for state in law.plain_states), tuple(range(size))]
    labels = labels or tuple(range(size))
    classes = np.equal.outer(list(set(labels)), labels)
    faces, pending = set(), [classes]
    while pending:
        occupied = pending.pop()
        for _ in occupied:
            budget.spend(len(structure.reactions))
        for reached in structure.reachable(occupied):
            if (face := tuple(reached.nonzero()[0].tolist())) not in faces:
                faces.add(face)
                if len(face) < size:
                    pending.append(reached | classes[(classes > reached).any(axis=1)])
    return sorted(faces, key=lambda face: (len(face), face))


class Elimination:
    """A solver for drift = 0. The first `size` generators of its `ring` are the unknowns.

    Those are the densities, and then any parameters among `unknowns`. `also` lists further formulas
    that must be zero. `terms` are those of the drift, or a shorter form that holds where those are.
    """

    def __init__(
        self,
        structure: Structure,
        budget: Budget,
        also: Sequence[sp.Expr] = (),
        unknowns: Sequence[sp.Symbol] = (),
        terms: Terms | None = None,
    ) -> None:
        law = structure.law
        terms = drift_terms(structure) if terms is None else terms
        x = self._densities = density_symbols(law)
        self.size = len(x) + len(unknowns)
        formulas = (*structure.totals, *set(terms.values()))
        parameters = set().union(*(formula.free_symbols for formula in formulas)) - {*unknowns}
        self.ring = Ring([*x, *unknowns, *sorted(parameters, key=str)], budget)
        #: The cases that `solve` has set aside, since they tie the parameters to each other.
        self.special_cases: list[Case] = []
        rates: list[list[sp.Expr]] = [[] for _ in x]
        for (row, factors), coefficient in terms.items():
            budget.spend(_WORK_PER_TERM)
            rates[row].append(sp.Mul(coefficient, *(x[k] for k in factors)))
        blocks = zip(law.free_blocks, structure.totals, strict=False)
        totals = (sp.Add(*(x[k] for k in block.kinds)) - total for block, total in blocks)
        sums = (*(sp.Add(*parts) for parts in rates), *totals, *also)
        self.equations, denominators = zip(*map(self.ring.quotient, sums), strict=True)
        self.nonzero = self.ring.vanishing(denominators)

    def on_face(self, face: Order) -> Case:
        """The equations for a point that occupies just these states."""
        empty = {k: 0 for k in range(len(self._densities)) if k not in face}
        forms = [(gen.subs(empty), self.ring.one) for gen in self.ring.gens]
        return Case([each.subs(empty) for each in self.equations], self.nonzero, forms)

    def solve(self, case: Case, is_special: bool = False) -> Iterator[Case]:
        """The cases in which each equation that is left has its unknowns to itself."""
        ring, pending = self.ring, [case]
        while pending:
            equations, nonzero, forms = pending.pop()
            if 0 in nonzero or any(ring.sign(top) * ring.sign(bottom) < 0 for top, bottom in forms):
                continue
            nonzero = ring.vanishing(nonzero)
            # For each equation, the factors that may be 0.
            choices = [
                [f for f in ring.vanishing([e]) if f not in nonzero] for e in equations if e != 0
            ]
            if not all(choices):
                continue
            if split := min((c for c in choices if len(c) > 1), key=len, default=None):
                others = [reduce(ring.times, c) for c in choices if c is not split]
                for k in reversed(range(len(split))):  # the k-th factor is the first that is 0
                    pending.append(Case([*others, split[k]], nonzero + split[:k], forms))
                continue
            case = Case(ring.vanishing(c[0] for c in choices), nonzero, forms)
            if not is_special and not all(map(self.count_unknowns, case.equations)):
                self.special_cases.append(case)
            elif pivots := list(self._pivots(case)):
                _, pivot, k = min(pivots, key=lambda each: each[0])
                pending += self._eliminated(case, pivot, k)
            elif leading := self._risky_coefficient(case):
                pending.append(case._replace(equations=[*case.equations, leading]))
                pending.append(case._replace(nonzero=[*nonzero, leading]))
            else:
                yield case
                # Where two sheets of a family meet, a real point may have none around it.
                for equation in case.equations:
                    if self.count_unknowns(equation) > 1:
                        slope = equation.derivative(self.solved_for(equation))
                        pending.append(case._replace(equations=[*case.equations, slope]))

    def count_unknowns(self, equation: Polynomial) -> int:
        return sum(degree > 0 for degree in equation.degrees()[: self.size])

    def remaining(self, case: Case) -> list[int]:
        """The unknowns that a case has not eliminated."""
        parts = [part for form in case.forms for part in form]
        return [k for k in range(self.size) if any(part.degrees()[k] > 0 for part in parts)]

    def _unknowns(self, equation: Polynomial) -> list[int]:
        """The unknowns that it holds, or if there are none its parameters."""
        held = [k for k, degree in enumerate(equation.degrees()) if degree]
        return [k for k in held if k < self.size] or held

    def _pivots(self, case: Case) -> Iterator[tuple[tuple[int, ...], Polynomial, int]]:
        """Each equation and unknown that can simplify the others, after a measure of its cost."""
        unknowns = [self._unknowns(each) for each in case.equations]
        # Two equations in the same single unknown come first: Euclid's algorithm soon ends them,
        # while pivots in other unknowns could take turns for ever.
        twins = [own for own in unknowns if len(own) == 1 and unknowns.count(own) > 1]
        for equation, own in zip(case.equations, unknowns, strict=True):
            if twins and own not in twins:
                continue
            for k in own:
                degree, leading = equation.degrees()[k], self.ring.coefficients(equation, k)[-1]
                if (uses := sum(k in each for each in unknowns)) > 1 or degree == 1:
                    risk = sum(f not in case.nonzero for f in self.ring.vanishing([leading]))
                    size = (sum(leading.degrees()[: self.size]), uses, len(equation), len(leading))
                    yield (k < self.size, degree, risk, *size, -k), equation, k

    def _eliminated(self, case: Case, pivot: Polynomial, k: int) -> list[Case]:
        """The case in which the pivot's leading coefficient is zero, and the one in which not."""
        ring, others = self.ring, [each for each in case.equations if each is not pivot]
        *lower, leading = ring.coefficients(pivot, k)
        rest = pivot - leading * ring.gens[k] ** len(lower)
        degenerate = case._replace(equations=[*others, leading, rest])

        def remainder(polynomial: Polynomial) -> tuple[Polynomial, Polynomial]:
            """Modulo the pivot, as a quotient whose bottom is a power of `leading`."""
            scale = ring.one
            while (excess := polynomial.degrees()[k] - len(lower)) >= 0:
                top = ring.coefficients(polynomial, k)[-1] * ring.gens[k] ** excess
                polynomial = ring.times(polynomial, leading) - ring.times(top, pivot)
                scale *= leading
            return polynomial, scale

        equations = [remainder(each)[0] for each in others]
        if len(lower) > 1:
            return [degenerate, Case([pivot, *equations], [*case.nonzero, leading], case.forms)]
        nonzero = [leading, rest, *(remainder(each)[0] for each in case.nonzero)]
        if 0 in nonzero:
            return [degenerate]
        forms = []
        for top, bottom in case.forms:
            (a, b), (c, d) = remainder(top), remainder(bottom)
            forms.append(ring.lowest_terms(ring.times(a, d), ring.times(b, c)))
        return [degenerate, Case(equations, nonzero, forms)]

    def solved_for(self, equation: Polynomial) -> int:
        """The unknown of least degree, and among those the one with the shortest discriminant."""

        def trouble(k: int) -> tuple[int, ...]:
            coefficients = self.ring.coefficients(equation, k)
            return len(coefficients), len(quadratic.discriminant(self.ring, coefficients[:3])), -k

        return min(self._unknowns(equation), key=trouble)

    def _risky_coefficient(self, case: Case) -> Polynomial | None:
        """A factor that the quadratic formula would divide by, and that may be zero."""
        leading = (self.ring.coefficients(e, self.solved_for(e))[-1] for e in case.equations)
        return next((f for f in self.ring.vanishing(leading) if f not in case.nonzero), None)
