"""A pair rule: states, what happens when two agents meet, and the values of its parameters."""

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from numbers import Integral
from typing import Any, Self

import numpy as np
import sympy as sp

from mc.inputs import InputError, brief, whole
from theory import limits
from theory.model.arithmetic import plain_signs, quoted, read_expression, read_number
from theory.model.law import Law, Move, State, parameter, total


@dataclass(frozen=True)
class Transition:
    """When the agents of `pair` meet, they become `to` with this probability.

    The probability is a number, a sympy expression, or text with arithmetic on the parameters.
    If `ordered`, the first agent picked must be `pair[0]`; otherwise either order will do.
    """

    pair: tuple[State, State]
    to: tuple[State, State]
    probability: Any = 1
    ordered: bool = False


class PairRule:
    """Any rule by which two agents that meet change their states.

    Args:
        states: names or integers, in the order used by every result.
        transitions: `Transition` objects, or tuples of their arguments.
        parameters: default values by name, or None for no default. A default is used for numbers
            and stays a symbol in formulas; `with_values` replaces the symbol.
        name: a title for output.

    >>> rule = PairRule(["A", "B"], [(("A", "B"), ("A", "A"), "w")], parameters={"w": "1/2"})
    >>> rule.transition_table().tolist()
    [[0.0, 1.0, 0.0, 0.0, 0.5], [1.0, 0.0, 0.0, 0.0, 0.5]]
    """

    law: Law
    name: str
    #: Values that replace their symbols in formulas.
    given: dict[sp.Symbol, sp.Expr]
    defaults: dict[sp.Symbol, sp.Expr]

    def __init__(
        self,
        states: Iterable[State],
        transitions: Iterable[Transition | tuple[Any, ...]],
        *,
        parameters: Mapping[str, Any] | None = None,
        name: str = "pair rule",
    ) -> None:
        self.name, self.given = name, {}
        symbols = {key: parameter(key) for key in parameters or {}}
        self.defaults = {
            symbols[key]: _exact(key, value)
            for key, value in (parameters or {}).items()
            if value is not None
        }
        ordered_states = _checked_states(states)
        moves, self._origins = [], {}
        for number, entry in enumerate(transitions, start=1):
            try:
                for move in _moves(entry, ordered_states, symbols):
                    moves.append(move)
                    self._origins.setdefault(move[:2], {})[number] = None
            except InputError as error:
                raise InputError(f"transition {number}: {error}") from None
        self.law = Law(ordered_states, tuple(moves), tuple(symbols.values()))
        self._check_probabilities()

    _origins: dict[tuple[int, ...], dict[int, None]]  # which transitions mention each pair

    @staticmethod
    def from_function(
        states: Iterable[State],
        meet: Callable[[Any, Any], Mapping[tuple[State, State], Any] | None],
        *,
        parameters: Mapping[str, Any] | None = None,
        name: str = "pair rule",
    ) -> "PairRule":
        """Build a rule from `meet(first, second)`, which returns {new pair: probability} or None.

        >>> voter = PairRule.from_function(["A", "B"], lambda first, second: {(first, first): 1})
        >>> voter.states
        ('A', 'B')
        """
        states = _checked_states(states)
        transitions = []
        for pair in product(states, states):
            outcomes = meet(*pair) or {}
            if not isinstance(outcomes, Mapping):
                raise InputError(f"meet{pair} must return {{new pair: probability}} or None")
            transitions += [Transition(pair, to, chance, True) for to, chance in outcomes.items()]
        return PairRule(states, transitions, parameters=parameters, name=name)

    @property
    def states(self) -> tuple[State, ...]:
        """The states, in order."""
        return self.law.states

    @property
    def goals(self) -> tuple[State, ...]:
        """The states on which agreement counts as a win; any other ending is "other"."""
        return self.states

    def with_values(self, values: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """The same rule with numbers in place of some parameters."""
        known = {symbol.name: symbol for symbol in self.law.parameters}
        rule = copy.copy(self)
        vars(rule).pop("probabilities", None)
        rule.given = dict(self.given)
        for key, value in {**(values or {}), **more}.items():
            if key not in known:
                choices = ", ".join(known) or "none"
                raise InputError(f"the rule has no parameter {quoted(key)}; it has: {choices}")
            rule.given[known[key]] = _exact(key, value)
        rule._check_probabilities()
        return rule

    @property
    def values(self) -> dict[sp.Symbol, sp.Expr]:
        """The parameters that have numbers, given or by default."""
        return self.defaults | self.given

    @property
    def unset(self) -> list[str]:
        """Names of the parameters that matter and have no value."""
        symbols = set().union(*(value.free_symbols for value in self.probabilities.values()))
        return sorted(symbol.name for symbol in symbols)

    @cached_property
    def probabilities(self) -> dict[sp.Expr, sp.Expr]:
        """Each of the law's probabilities, with the values put in."""
        return {chance: sp.S(chance.xreplace(self.values)) for chance in self.law.probabilities}

    def require_numbers(self) -> None:
        """Refuse a rule that numerical work cannot use."""
        if self.unset:
            raise InputError(f"no value for {', '.join(self.unset)}; {self._how_to_set}")
        if any(0 < value < limits.SMALLEST_PROBABILITY for value in self.probabilities.values()):
            raise InputError(
                f"a probability is below {limits.SMALLEST_PROBABILITY}, too small for numerical "
                "work; use 0 or a larger value"
            )

    _how_to_set = "use --set NAME=VALUE, or with_values() in Python"

    def transition_table(self) -> np.ndarray:
        """Rows (first, second, new first, new second, probability), as `mc` reads them."""
        self.require_numbers()
        number = {chance: float(value) for chance, value in self.probabilities.items()}
        rows = [(*move[:4], number[move.probability]) for move in self.law.moves]
        return np.array(rows, dtype=float).reshape(-1, 5)

    def __repr__(self) -> str:
        return f"<PairRule {self.name!r} on {len(self.states)} states>"

    def _check_probabilities(self) -> None:
        for (a, b), moves in self.law.pair_outcomes.items():
            values = [self.probabilities[move.probability] for move in moves]
            known = total(value for value in values if value.is_Rational)
            if any(value.is_number and not value.is_nonnegative for value in values):
                problem = "a probability that is negative or undefined"
            elif known > 1:
                problem = f"probabilities that add up to {brief(known)}"
            else:
                continue
            numbers = " and ".join(map(str, self._origins[a, b]))
            raise InputError(
                f"transition {numbers}: the pair ({self.states[a]}, {self.states[b]}) has "
                f"{problem}; keep each at 0 or more and their sum at 1 or less"
            )


def _exact(name: str, value: Any) -> sp.Rational:
    number = read_number(name, value)
    if number < 0:
        raise InputError(f"{name} = {brief(number)} is negative; parameters must be 0 or more")
    return sp.Rational(number.numerator, number.denominator)


def _state(value: Any) -> State:
    """A state as given, except that text which spells an integer is that integer."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    if not isinstance(value, str) or not value.strip() or not value.isprintable():
        raise InputError(f"the state {quoted(value)} must be an integer or a printable name")
    digits = plain_signs(value).removeprefix("+").removeprefix("-")
    is_integer = (
        digits.isascii() and digits.isdigit() and len(digits) < 19 and digits == str(int(digits))
    )
    return int(plain_signs(value).removeprefix("+")) if is_integer else value


def _checked_states(states: Iterable[State]) -> tuple[State, ...]:
    checked = tuple(map(_state, states))
    whole("the number of states", len(checked), 2, limits.STATES)
    if len(set(checked)) < len(checked):
        repeated = next(state for state in checked if checked.count(state) > 1)
        raise InputError(f"the state {quoted(repeated)} is listed twice; list each once")
    if "other" in checked:
        raise InputError("'other' names the endings without a winner; rename that state")
    return checked


def _moves(entry: Any, states: Sequence[State], symbols: dict[str, sp.Symbol]) -> Iterator[Move]:
    if isinstance(entry, tuple | list) and 2 <= len(entry) <= 4:
        entry = Transition(*entry)
    if not isinstance(entry, Transition):
        raise InputError("give a Transition, or (pair, to, probability)")
    positions = []
    for label, pair in (("pair", entry.pair), ("to", entry.to)):
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"'{label}' must list two states, not {quoted(pair)}")
        for state in map(_state, pair):
            if state not in states:
                raise InputError(
                    f"unknown state {quoted(state)}; use one of {quoted(list(states))}"
                )
            positions.append(states.index(state))
    a, b, c, d = positions
    probability = _probability(entry.probability, symbols)
    yield Move(a, b, c, d, probability)
    if not entry.ordered and a != b:
        yield Move(b, a, d, c, probability)


def _probability(value: Any, symbols: dict[str, sp.Symbol]) -> sp.Expr:
    """An exact expression. The symbols of a sympy expression become parameters of the rule."""
    if isinstance(value, str):
        return read_expression(value, symbols)
    if isinstance(value, sp.Expr) and not value.is_number:
        exact = {
            number: sp.S(read_number("probability", number)) for number in value.atoms(sp.Float)
        }
        for symbol in sorted(value.free_symbols, key=str):
            exact[symbol] = symbols.setdefault(symbol.name, parameter(symbol.name))
        if not value.is_rational_function():
            raise InputError("a probability may use only + − * / and whole powers of parameters")
        return value.xreplace(exact)
    return sp.S(read_number("probability", value))
