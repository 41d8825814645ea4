"""Antisymmetric changes of a rule's symmetric fixed point, and their characteristic polynomial.

A mirror symmetry splits the Jacobian at such a point into a symmetric and an antisymmetric block.
Only the second can tip the population toward one side.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import sympy as sp

from mc.support.inputs import InputError
from mc.support.progress import counted
from theory.model.law import multiple, total
from theory.model.rule import Rule
from theory.model.structure import Order, Structure
from theory.symbolic import rates
from theory.symbolic.algebra.characteristic import Sparse
from theory.symbolic.algebra.monomials import monomials
from theory.symbolic.ladder import Ladder, MissingProperty, as_structure, find_ladder
from theory.symbolic.notation import SIGMA, Named, by_state, density_symbols

TOPIC = "the growth rate of the mixed state"
#: The sum of the y_k: the change in σ₊, which is m/2.
mu = Named("μ", r"\mu")


@dataclass(frozen=True, eq=False)
class AntisymmetricBlock:
    """How y_k changes, if the k-th of `states` gains it and that state's mirror image loses it."""

    structure: Structure
    #: One position of each mirror pair; for a rule with sides, the positive ones from the centre.
    states: Order
    #: The position of each state's image.
    mirror: Order
    #: dy_k/dt in y, μ and the symmetric densities, which are named as those of `states`.
    rows: tuple[sp.Expr, ...]
    #: Set if the rule is a ladder with two sides, whose symmetric point has a closed form.
    ladder: Ladder | None

    @property
    def y(self) -> tuple[sp.Symbol, ...]:
        return _changes(self.structure, self.states)

    @property
    def unpaired(self) -> Order:
        """`states`, and those that are their own image: their densities fix a symmetric point."""
        return (*self.states, *(k for k, image in enumerate(self.mirror) if k == image))

    @cached_property
    def in_tail_sums(self) -> Sparse:
        """The block for Y_k = y_k + y_(k+1) + …, which has the same eigenvalues.

        As Y_1 = μ, a ladder's is tridiagonal but for its first column.
        """
        place = {y: k for k, y in enumerate(self.y)}
        matrix: Sparse = {}
        row = defaultdict[int, sp.Expr](lambda: sp.S.Zero)
        for k in reversed(range(len(self.rows))):
            for symbol, coefficient in linear_terms(self.rows[k], {*place, mu}).items():
                column = place.get(symbol, 0)
                row[column] += coefficient
                if symbol != mu and column + 1 < len(place):
                    row[column + 1] -= coefficient
            for column in [column for column, entry in row.items() if entry == 0]:
                del row[column]
            matrix |= {(k, column): entry for column, entry in row.items()}
        return matrix


def block_of(rule: Rule) -> AntisymmetricBlock:
    """The block, or `MissingProperty`. It keeps as symbols the parameters that it can.

    That of a ladder's law serves every value, so a scan over r derives it once.
    """
    rule.require_shares()
    if _mirrored(general := as_structure(rule.law)):
        return _block(general)
    return _block(rule.structure if needs_defaults(rule) else rule.symbolic_structure)


def needs_defaults(rule: Rule) -> bool:
    """Whether the rule has a mirror symmetry only at the default values of its parameters."""
    general = rule.symbolic_structure
    if rule.values == rule.given or _mirrored(general) or general.mirror:
        return False
    return bool(_mirrored(rule.structure) or rule.structure.mirror)


@lru_cache(maxsize=16)
def _block(structure: Structure) -> AntisymmetricBlock:
    x, ladder = density_symbols(structure.law), _mirrored(structure)
    if ladder:
        negative, states = (side.positions for side in ladder.sides)
        image = dict(zip((*negative, *states), (*states, *negative), strict=True))
        mirror = tuple(image[k] for k in range(len(x)))
        drift = _ladder_drift(ladder)
    elif structure.mirror:
        mirror = structure.mirror
        states, drift = _half_of_the_drift(structure, mirror)
    else:
        what = "it and its zealots as they are" if structure.law.zealots else "it as it is"
        raise MissingProperty(
            TOPIC, f"it has no mirror symmetry, a swap of states that leaves {what}"
        )
    change = {SIGMA[0]: -mu, SIGMA[1]: mu}
    at: dict[sp.Symbol, sp.Expr] = dict.fromkeys(SIGMA, sp.S.Half)
    for k, y in zip(states, _changes(structure, states), strict=True):
        change |= {x[k]: y, x[mirror[k]]: -y}
        at[x[mirror[k]]] = x[k]
    rows = (
        differential(sp.S(rate), change, at) for rate in counted("the antisymmetric block", drift)
    )
    return AntisymmetricBlock(structure, states, mirror, tuple(rows), ladder)


def _half_of_the_drift(structure: Structure, mirror: Order) -> tuple[Order, list[sp.Expr]]:
    """One state of each mirror pair, and its drift. That keeps σ± if they are mirror images."""
    law = structure.law
    rates.require_polynomial(structure)
    negative, states = structure.sides or ((), ())
    swaps_sides = bool(states) and {mirror[k] for k in states} == {*negative}
    if not swaps_sides:
        states = tuple(k for k, image in enumerate(mirror) if k < image)
    totals = rates.side_totals(law)
    if len(law.free_blocks) > 1:  # each type weighs the others by their contact, so σ± are no help
        states = tuple(sorted(states))
    elif swaps_sides:
        totals = {}
    return states, [rates.drift(law)[k].xreplace(totals).xreplace(structure.values) for k in states]


def _mirrored(structure: Structure) -> Ladder | None:
    ladder = find_ladder(structure)
    return ladder if ladder and ladder.is_mirrored else None


def ladder_currents(ladder: Ladder) -> list[sp.Expr]:
    """The net current into each positive state from the one before it, in σ±."""
    (minus, plus), x = ladder.sides, density_symbols(ladder.law)
    bonds = zip(pairwise(plus.positions), plus.outward, plus.inward, strict=True)
    return [
        minus.crossing * x[minus.positions[0]] - plus.crossing * x[plus.positions[0]],
        *(outward * x[a] - inward * x[b] for (a, b), outward, inward in bonds),
    ]


def no_exchange() -> InputError:
    return InputError(
        "on some bond no agent ever steps inward, as with q = 0, so there is no single mixed state "
        "and no growth rate; use q > 0"
    )


def _ladder_drift(ladder: Ladder) -> list[sp.Expr]:
    return [inflow - outflow for inflow, outflow in pairwise([*ladder_currents(ladder), 0])]


def _changes(structure: Structure, states: Order) -> tuple[sp.Symbol, ...]:
    return by_state((structure.law.states[k] for k in states), "y[@]", "y_@")


def differential(
    formula: sp.Expr, change: dict[sp.Symbol, sp.Expr], at: dict[sp.Symbol, sp.Expr]
) -> sp.Expr:
    """The first-order change of a polynomial at a point, multiplied out. `diff` is far slower.

    >>> x, y, dx = sp.symbols("x y dx")
    >>> differential((x + 2 * y) ** 2, {x: dx}, {y: x})
    6*dx*x
    """
    symbols = list(change | at)
    place = {symbol: k for k, symbol in enumerate(symbols)}
    values = [at.get(symbol, symbol) for symbol in symbols]
    last = {value: k for k, value in enumerate(values)}
    alike = [last[value] for value in values]  # so that equal products are built once
    parts = defaultdict(list)
    for factors, coefficient in monomials(formula, place).items():
        for k, power in Counter(factors).items():
            if symbols[k] in change:
                sign, step = change[symbols[k]].as_coeff_Mul()
                others = sorted(alike[j] for j in factors)
                others.remove(alike[k])
                parts[step, *others].append(multiple(power * int(sign), coefficient))
    return sp.Add(
        *(
            sp.Mul(term, step, *(values[k] for k in others))
            for (step, *others), coefficients in parts.items()
            for term in sp.Add.make_args(_multiplied_out(total(coefficients)))
        )
    )


_multiplied_out = lru_cache(maxsize=1024)(sp.expand_mul)


def linear_terms(row: sp.Expr, symbols: set[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    """The coefficient of each symbol in a sum that is multiplied out."""
    parts = defaultdict(list)
    for term in sp.Add.make_args(row):
        factors = sp.Mul.make_args(term)
        for symbol in symbols.intersection(factors):
            parts[symbol].append(sp.Mul(*(factor for factor in factors if factor != symbol)))
    return {symbol: sp.Add(*terms) for symbol, terms in parts.items()}
