"""The one step from derived equations to those that are shown.

Each formula is rewritten in r and G(r), or collected by its parameters, if that makes it shorter,
and mirror pairs are joined. A new form is shown only once it is proved equal to the derived one.
Order and signs are left to `ordering`.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import sympy as sp

from mc.support.progress import counted
from theory.model.m_model import P, Q
from theory.model.structure import Structure
from theory.symbolic.algebra.identity import are_equal
from theory.symbolic.algebra.rearranging import replacing, unnested, without_common_factors
from theory.symbolic.fixed_points.on_ladder import mixed_ratios, rung_weights
from theory.symbolic.ladder import MissingProperty
from theory.symbolic.notation import SIGMA, G, Named, SideTotal, density_symbols, r
from theory.symbolic.rates import side_totals
from theory.symbolic.typeset.collecting import collected, in_powers_of_totals, length
from theory.symbolic.typeset.mirror_pairs import paired

#: More equations than anyone reads are shown as derived, since shortening them takes long.
_MOST_SHORTENED = 2000
_LEFT_ALONE = (sp.Float, sp.Order, sp.Derivative, sp.Integral, sp.Piecewise)


class Shown(NamedTuple):
    """A group of equations as a reader sees it."""

    #: The abbreviations that these equations are the first to use.
    definitions: list[sp.Eq]
    relations: list[sp.Rel]
    #: The definitions and the relations before mirror pairs were joined.
    separate: list[sp.Rel]


def display(groups: Sequence[Iterable[sp.Rel]], structure: Structure | None = None) -> list[Shown]:
    """Groups of equations, such as the steps of a derivation, as a reader should see them.

    >>> from theory import MModel, fixed_points
    >>> fixed_points(MModel(M=3))[2]
    r = p/q
    G = 1 + r + r**2
    x[±1] = 1/(2*G)
    x[±2] = r/(2*G)
    x[±3] = r**2/(2*G)
    """
    lists = [list(group) for group in groups]
    shorthand = Shorthand([relation for group in lists for relation in group], structure)
    totals = shorthand.totals | shorthand.stated_totals
    pending, result = dict(shorthand.undefined), []
    for group in lists:
        relations = group
        if len(group) <= _MOST_SHORTENED:
            relations = list(map(shorthand.apply, counted("shortening the formulas", group)))
        used = set().union(*(relation.free_symbols for relation in relations))
        if G in used and G in pending:
            used |= pending[G].free_symbols
        new = [sp.Eq(s, pending.pop(s), evaluate=False) for s in list(pending) if s in used]
        definitions = paired(new, structure, totals)
        result.append(Shown(definitions, paired(relations, structure, totals), new + relations))
    return result


def ratio_symbol(structure: Structure) -> sp.Symbol:
    """The mixed state's ratio r. If the rule has an r that means something else, it is another."""
    if _has_another_r(structure):
        return Named(r.name, positive=True)
    return r


class Shorthand:
    """The abbreviations that suit some equations: σ±, r or one r for each bond, and G."""

    def __init__(self, relations: list[sp.Rel], structure: Structure | None) -> None:
        symbols = set().union(*(relation.free_symbols for relation in relations))
        stated = {e.lhs: e.rhs for e in relations if isinstance(e, sp.Eq) and e.lhs.is_Symbol}
        #: σ± as sums of densities.
        self.totals = _totals(structure) if structure else {}
        #: Other totals over a side, such as those of one type, which the equations define.
        self.stated_totals = {s: total for s, total in stated.items() if isinstance(s, SideTotal)}
        #: What a polynomial is collected in.
        self.variables = {*SIGMA}.union(*(total.free_symbols for total in self.totals.values()))
        if structure:
            self.variables |= {*density_symbols(structure.law)}

        bonds = _bond_ratios(structure, symbols, stated)
        #: r, or each r[k], in the rule's parameters.
        self.ratios = {name: ratio for name, ratio in bonds if name != ratio}
        self._forward, self._back = map(replacing, _substitutions(self.ratios))
        #: What each abbreviation stands for.
        self.meanings = self.totals | self.ratios

        parameters = _parameters(structure) if structure else set()
        is_G_taken = any(s != G and s.name == G.name for s in symbols | parameters)
        fewest_bonds = 2 if r in parameters else 1  # G would not shorten the 1 + r of given rates
        if G in stated:
            self.meanings[G] = self._in_r(stated[G])
        elif not is_G_taken and structure and len(bonds) >= fewest_bonds:
            self.meanings[G] = sp.Add(*rung_weights([name for name, _ in bonds]))
        elif not is_G_taken and not structure and (sums := self._geometric_sums(relations)):
            self.meanings[G] = max(sums, key=length)
        #: The abbreviations that the equations do not define themselves.
        self.undefined = {s: v for s, v in self.meanings.items() if s not in stated}
        self._has_groups = structure is not None and structure.law.group_size > 2
        self._without_abbreviations = replacing(self.meanings)
        self._without_ratios = replacing(self.ratios)
        self._shortest = cache(self._shortest_form)

    def apply(self, relation: sp.Rel) -> sp.Rel:
        """The relation in its shortest form. An abbreviation's own definition is not shortened."""
        if relation.lhs == G and G in self.meanings:
            return relation.func(G, self.meanings[G], evaluate=False)
        if relation.lhs in self.meanings:
            return relation
        return relation.func(*map(self._shortest, relation.args), evaluate=False)

    def _shortest_form(self, formula: sp.Basic) -> sp.Basic:
        if formula.is_Matrix:
            return formula.applyfunc(self._shortest)
        if formula.is_Atom or not isinstance(formula, sp.Expr) or formula.has(*_LEFT_ALONE):
            return formula
        in_r = self._in_r(formula)
        forms = [formula, in_r.xreplace({self.meanings[G]: G}) if G in self.meanings else in_r]
        if formula.is_Add and formula.free_symbols & self.variables:
            forms.append(sp.Add(*map(without_common_factors, formula.args)))
            forms.append(collected(formula, self.variables, self.totals))
            if self._has_groups:
                forms.append(in_powers_of_totals(formula, self.variables, self.totals))
        for form in sorted(forms, key=length):
            if form == formula or are_equal(self._spelled_out(form), self._spelled_out(formula)):
                break
        return form

    def _in_r(self, formula: sp.Expr) -> sp.Expr:
        """Rates stay in p and q, as 2pσ₊ − 2qσ₋ does; r is for what divides or has powers."""
        powered = set().union(*(power.base.free_symbols for power in formula.atoms(sp.Pow)))
        ratios = (ratio.free_symbols for ratio in (r, *self.ratios.values()))
        symbols = formula.free_symbols
        if not any(each & powered and each <= symbols for each in ratios):
            return formula
        replaced = self._forward(formula).replace(sp.Pow, _power_of_each)
        return self._back(without_common_factors(unnested(replaced)))

    def _spelled_out(self, formula: sp.Expr) -> sp.Expr:
        return self._without_ratios(self._without_abbreviations(formula))

    def _geometric_sums(self, relations: list[sp.Rel]) -> list[sp.Expr]:
        """The sums 1 + r + r² + … that the formulas divide by, for want of a rule that tells."""
        powers = set().union(*(relation.atoms(sp.Pow) for relation in relations))
        return [
            total
            for power in powers
            if power.exp.is_negative
            for total in self._in_r(power).atoms(sp.Add, sp.Sum)
            if {*total.args} == {r**k for k in range(len(total.args))}
            or (isinstance(total, sp.Sum) and total.function == r ** total.variables[0])
        ]


def _bond_ratios(
    structure: Structure | None, symbols: set[sp.Symbol], stated: dict[sp.Symbol, sp.Expr]
) -> list[tuple[sp.Symbol, sp.Expr]]:
    """The name and the value of the mixed state's ratio on each bond; none if r is taken."""
    if structure is None:
        ratios = [P / Q] if {P, Q} <= symbols else []
    else:
        ratios = [] if _has_another_r(structure) else _mixed_ratios(structure)
    if len(set(ratios)) != 1:
        return [(_bond_ratio(k), ratio) for k, ratio in enumerate(ratios, start=1)]
    if r in stated and not are_equal(stated[r], ratios[0]):
        return []
    return [(r, ratio) for ratio in ratios]


def _has_another_r(structure: Structure) -> bool:
    return r in _parameters(structure) and set(_mixed_ratios(structure)) != {r}


def _substitutions(ratios: dict[sp.Symbol, sp.Expr]) -> tuple[dict[sp.Expr, sp.Expr], ...]:
    """Two replacements that turn p into r q, for r = p/q: first p → r q′ and q → q′, then q′ → q.

    The stand-in q′ keeps a bracket such as 1 − p whole while p is replaced.
    """
    fractions = {name: sp.fraction(ratio) for name, ratio in ratios.items() if not ratio.is_number}
    if len({top for top, _ in fractions.values()}) < len(fractions):  # as with p/q₁ and p/q₂
        fractions = {1 / name: (bottom, top) for name, (top, bottom) in fractions.items()}
    bottoms = {bottom.as_coeff_Mul()[1] for _, bottom in fractions.values()} - {sp.S.One}
    stand_ins = {bottom: sp.Dummy(positive=True) for bottom in bottoms}
    forward = dict(stand_ins)
    for name, (top, bottom) in fractions.items():
        number, rest = top.as_coeff_Mul()
        forward[rest] = name * bottom.xreplace(stand_ins) / number
    return forward, {stand_in: bottom for bottom, stand_in in stand_ins.items()}


def _power_of_each(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    return sp.expand_power_base(base**exponent, deep=False) if base.has(r) else base**exponent


def _bond_ratio(bond: int) -> Named:
    return Named(f"r[{bond}]", f"r_{{{bond}}}", positive=True)


def _parameters(structure: Structure) -> set[sp.Symbol]:
    return set().union(
        *(sp.S(structure.values.get(s, s)).free_symbols for s in structure.law.parameters)
    )


def _mixed_ratios(structure: Structure) -> list[sp.Expr]:
    try:
        return mixed_ratios(structure)
    except MissingProperty:
        return []


def _totals(structure: Structure) -> dict[sp.Symbol, sp.Expr]:
    totals = side_totals(structure.law, structure.sides or ())
    return {sigma: total.xreplace(structure.values) for sigma, total in totals.items()}
