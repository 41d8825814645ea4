"""A rule as an SBML reaction network, for COPASI, GillesPy2, Catalyst and the like."""

import re
from typing import Any
from xml.sax.saxutils import escape

import sympy as sp

from mc.inputs import InputError
from mc.start import StartLike, resolve_start
from theory import limits
from theory.model.rule import PairRule


def to_sbml(rule: PairRule, N: Any = None, *, start: StartLike = "equal") -> str:
    """The model as SBML Level 3 text. It needs the `sbml` extra.

    Species are numbers of agents, and the kinetic laws give the rate equations, in the model's
    time. A stochastic simulator that reads them lets an agent meet itself, an error of order 1/N.
    SBML has no random start, so "uniform" is written as "equal". N defaults to 1000.
    """
    try:
        import libsbml
    except ImportError:
        raise InputError(
            "SBML needs python-libsbml; in the project's folder, run: pip install '.[sbml]'"
        ) from None
    rule.require_numbers()
    fixed = "equal" if isinstance(start, str) and start == "uniform" else start
    N = 1000 if N is None and isinstance(start, str) else N
    population = resolve_start(fixed, N, rule, limits.AGENTS)

    document = libsbml.SBMLDocument(3, 2)
    model = _set(document.createModel(), Id="pair_rule", Name=_text(rule.name))
    _set(model, SubstanceUnits="item", ExtentUnits="item", TimeUnits="second", VolumeUnits="litre")
    rate_unit = _set(model.createUnitDefinition(), Id="per_time").createUnit()
    _set(rate_unit, Kind=libsbml.UNIT_KIND_SECOND, Exponent=-1, Scale=0, Multiplier=1)
    _set(
        model.createCompartment(),
        Id="population",
        Size=1,
        SpatialDimensions=3,
        Constant=True,
        Units="litre",
    )

    def add_parameter(identifier: str, name: str, value: float, units: str) -> None:
        _set(
            model.createParameter(),
            Id=identifier,
            Name=_text(name),
            Value=value,
            Units=units,
            Constant=True,
        )

    add_parameter("agents", "N", float(population.N), "item")
    add_parameter("meetings", "steps per agent and unit of time", 1, "per_time")
    names = {
        symbol: _identifier("par", k, symbol.name) for k, symbol in enumerate(rule.law.parameters)
    }
    for symbol, identifier in names.items():
        add_parameter(identifier, symbol.name, float(rule.values.get(symbol, 1)), "dimensionless")
    species = [_identifier("n", k, str(state)) for k, state in enumerate(rule.states)]
    for identifier, state, count in zip(species, rule.states, population.counts or (), strict=True):
        _set(
            model.createSpecies(),
            Id=identifier,
            Name=_text(str(state)),
            Compartment="population",
            InitialAmount=float(count),
            HasOnlySubstanceUnits=True,
            BoundaryCondition=False,
            Constant=False,
        )
    for number, (a, b, c, d, weight) in enumerate(rule.law.reactions, start=1):
        reaction = _set(model.createReaction(), Id=f"reaction_{number}", Reversible=False)
        for create, pair in ((reaction.createReactant, (a, b)), (reaction.createProduct, (c, d))):
            for state in sorted(set(pair)):
                _set(
                    create(), Species=species[state], Stoichiometry=pair.count(state), Constant=True
                )
        law = f"meetings * {_formula(weight, names)} * {species[a]} * {species[b]} / agents"
        _set(reaction.createKineticLaw(), Math=libsbml.parseL3Formula(law))
    return libsbml.writeSBMLToString(document)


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


def _formula(value: sp.Expr, names: dict[sp.Symbol, str]) -> str:
    """Infix text in which every number carries its unit, as libsbml's unit check wants."""
    if value.is_Symbol:
        return names[value]
    if value.is_number:
        return f"({float(value)!r} dimensionless)"
    operator = " + " if value.is_Add else " * " if value.is_Mul else " ^ "
    return f"({operator.join(_formula(part, names) for part in value.args)})"
