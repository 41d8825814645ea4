"""A rule as an SBML reaction network, for COPASI, GillesPy2, roadrunner and the like."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any
from xml.sax.saxutils import escape

import sympy as sp

from mc.support.inputs import InputError
from mc.support.progress import counted
from mc.support.requests import as_rule
from mc.support.start import Start, StartLike
from theory.model.comparisons import Comparison
from theory.model.neighbourhood import varies
from theory.model.rule import Rule

KINETICS = ("rates", "counts")
_USUAL_N = 1000
_OPERATORS = {sp.Add: " + ", sp.Mul: " * ", sp.Pow: " ^ "}
_FUNCTIONS = {
    sp.Min: "min",
    sp.Max: "max",
    sp.Abs: "abs",
    sp.exp: "exp",
    sp.log: "ln",
    sp.tanh: "tanh",
}


def to_sbml(
    rule: Rule, N: Any = None, *, start: StartLike = "equal", kinetics: str = "rates"
) -> str:
    """The model as SBML Level 3 text, in the model's time. It needs the `sbml` extra.

    Species are numbers of agents; zealots are constant species.

    Args:
        rule: the model, with a number for each parameter.
        N: the number of agents; 1000 unless it or the start's counts give another.
        start: as for `trajectory`. SBML has no random start, so "uniform" is written as "equal".
        kinetics: "rates" for ODE solvers: a like pair reacts as n²/N, which gives the rate
            equations. "counts" for stochastic solvers: it reacts as n(n − 1)/(N − 1), so that no
            agent meets itself, which gives the exit probabilities and mean times of `exact_time`.

    Returns:
        The XML text.

    Raises:
        InputError: if the extra is not installed, or a parameter has no value.

    >>> from theory import load_rule
    >>> to_sbml(load_rule("voter"), 100).count("<reaction ")  # doctest: +SKIP
    2
    """
    rule = as_rule(rule)
    if kinetics not in KINETICS:
        raise InputError(f"unknown kinetics {kinetics!r}; use 'rates' or 'counts'")
    try:
        import libsbml
    except ImportError:
        raise InputError(
            "SBML needs python-libsbml; in the project's folder, run: pip install '.[sbml]'"
        ) from None
    rule.require_numbers()
    rule.require_well_mixed()
    population = exported_population(rule, N, start)
    rule = rule.sized(population.N)

    document = libsbml.SBMLDocument(3, 2)
    model = _set(document.createModel(), Id="pair_rule", Name=_text(rule.name))
    _set(model, SubstanceUnits="item", ExtentUnits="item", TimeUnits="second", VolumeUnits="litre")
    rate_unit = _set(model.createUnitDefinition(), Id="per_time").createUnit()
    _set(rate_unit, Kind=libsbml.UNIT_KIND_SECOND, Exponent=-1, Scale=0, Multiplier=1)
    if kinetics == "counts":
        # By this unit COPASI knows stochastic rate laws. It would correct n² to n(n − 1) again.
        item = _set(model.createUnitDefinition(), Id="substance").createUnit()
        _set(item, Kind=libsbml.UNIT_KIND_ITEM, Exponent=1, Scale=0, Multiplier=1)
    compartment = _set(model.createCompartment(), Id="population", Constant=True)
    _set(compartment, Size=1, SpatialDimensions=3, Units="litre")

    def add_parameter(identifier: str, name: str, value: float, units: str) -> None:
        parameter = _set(model.createParameter(), Id=identifier, Name=_text(name))
        _set(parameter, Value=value, Units=units, Constant=True)

    add_parameter("agents", "N", float(population.N), "item")
    if kinetics == "counts":
        add_parameter("one_agent", "the agent itself", 1, "item")
    add_parameter("meetings", "steps per agent and unit of time", 1, "per_time")
    shares = {*(group.share for group in rule.law.zealots), *rule.variation.types.values()}
    names = {
        symbol: _identifier("par", k, symbol.name)
        for k, symbol in enumerate(rule.law.parameters)
        if symbol not in shares
    }
    for symbol, identifier in names.items():
        add_parameter(identifier, symbol.name, float(rule.values.get(symbol, 1)), "dimensionless")

    def formula(value: sp.Expr) -> str:
        """Infix text. A number becomes a parameter: only so can it have a unit for every reader."""
        if value.is_number and value not in names:
            names[value] = f"number_{len(names)}"
            add_parameter(names[value], f"{float(value):.6g}", float(value), "dimensionless")
        if value in names:
            return names[value]
        parts = list(map(formula, value.args))
        if isinstance(value, Comparison):
            holds = f" {value.relation.rel_op} ".join(parts)
            return f"piecewise({formula(sp.S.One)}, {holds}, {formula(sp.S.Zero)})"
        if value.func in _FUNCTIONS:
            return f"{_FUNCTIONS[value.func]}({', '.join(parts)})"
        return f"({_OPERATORS[value.func].join(parts)})"

    size, labels = len(rule.states), [str(state) for state in rule.states]
    species = [_identifier("n", k, label) for k, label in enumerate(labels)]
    for state, _ in rule.law.zealots:
        species.append(_identifier("zealots", state, labels[state]))
        labels.append(f"zealots at {labels[state]}")
    for kind, count in enumerate((*(population.counts or ()), *population.zealots)):
        _set(
            model.createSpecies(),
            Id=species[kind],
            Name=_text(labels[kind]),
            Compartment="population",
            InitialAmount=float(count),
            HasOnlySubstanceUnits=True,
            BoundaryCondition=kind >= size,
            Constant=False,
        )
    reactions = counted("writing the reactions", rule.law.reactions)
    for number, (reactants, products, rate) in enumerate(reactions, start=1):
        reaction = _set(model.createReaction(), Id=f"reaction_{number}", Reversible=False)
        for create, kinds in (
            (reaction.createReactant, reactants),
            (reaction.createProduct, products),
        ):
            for kind, count in Counter(kinds).items():
                _set(create(), Species=species[kind], Stoichiometry=count, Constant=True)
        if varies(rate):
            for kind in sorted(set(range(len(species))) - {*reactants, *products}):
                _set(reaction.createModifier(), Species=species[kind])
            names |= _neighbours_shares(rule, species, reactants[0], kinetics)
        law = f"meetings * {formula(rate)} * {species[reactants[0]]}"
        for place, kind in enumerate(reactants[1:], start=1):
            if kinetics == "counts":  # those picked before cannot be picked again
                left = species[kind] + " - one_agent" * reactants[:place].count(kind)
                law += f" * ({left}) / (agents{' - one_agent' * place})"
            else:
                law += f" * {species[kind]} / agents"
        _set(reaction.createKineticLaw(), Math=libsbml.parseL3Formula(law))
    return libsbml.writeSBMLToString(document)


def _neighbours_shares(
    rule: Rule, species: list[str], first: int, kinetics: str
) -> dict[sp.Symbol, str]:
    """Each x[STATE] as infix text. In counts, an agent of the kind `first` leaves itself out."""
    held, shares = rule.law.plain_state_of_kinds, {}
    itself = " - one_agent" if kinetics == "counts" else ""
    for state, symbol in enumerate(rule.law.neighbours.shares):
        holders = " + ".join(name for name, own in zip(species, held, strict=True) if own == state)
        shares[symbol] = f"(({holders}{itself if held[first] == state else ''}) / (agents{itself}))"
    return shares


def exported_population(rule: Rule, N: Any, start: StartLike) -> Start:
    """SBML has no random start, and needs an N even where the start gives none."""
    names_only = isinstance(start, Mapping) and all(isinstance(s, str) for s in start.values())
    if N is None and (isinstance(start, str) or names_only):
        N = rule.variation.population or _USUAL_N
    return rule.populated(start, N)[1].without_draws()


def _set(element: Any, **attributes: Any) -> Any:
    """libsbml reports a refused value only through its return code."""
    for name, value in attributes.items():
        if getattr(element, f"set{name}")(value) not in (0, None):
            raise InputError(f"SBML does not accept {name} = {value!r}; change that name or value")
    return element


def _text(name: str) -> str:
    """libsbml escapes an ampersand itself, unless it looks like the start of an entity."""
    return escape(name) if re.search(r"&#?\w+;", name) else name


def _identifier(prefix: str, index: int, name: str) -> str:
    plain = re.sub(r"^-(?=\d+$)", "minus_", name)
    is_safe = re.fullmatch(r"-?\d+|[A-Za-z][A-Za-z0-9]*", name, re.ASCII)
    return f"{prefix}_{plain}" if is_safe else f"{prefix}__{index}"
