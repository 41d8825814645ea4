"""The symbolic content of a pair rule, from which everything else is derived."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import sympy as sp

State = int | str


class Move(NamedTuple):
    """What may happen to an ordered pair. States are given by position."""

    first: int
    second: int
    new_first: int
    new_second: int
    probability: sp.Expr

    @property
    def jump(self) -> dict[int, int]:
        """The change in the counts, without its zeros."""
        change: dict[int, int] = defaultdict(int)
        for state, step in zip(self[:4], (-1, -1, 1, 1), strict=True):
            change[state] += step
        return {state: step for state, step in change.items() if step}


class Change(NamedTuple):
    """The first agent picked goes from one state to another, whoever it meets."""

    source: int
    target: int
    probability: sp.Expr


class Zealots(NamedTuple):
    """A share of the population that meets like any agent in its state, and never changes."""

    state: int
    share: sp.Symbol


@dataclass(frozen=True, eq=False)
class Law:
    """A rule with every parameter a symbol. Derivations are cached by its identity.

    In `moves` and `reactions`, the positions after the last state stand for the groups of zealots.
    """

    states: tuple[State, ...]
    #: What may happen when two free agents meet.
    meetings: tuple[Move, ...]
    parameters: tuple[sp.Symbol, ...]
    changes: tuple[Change, ...] = ()
    zealots: tuple[Zealots, ...] = ()

    @property
    def kinds(self) -> int:
        """How many kinds of agent there are: one for each state and each group of zealots."""
        return len(self.states) + len(self.zealots)

    @property
    def free_share(self) -> sp.Expr:
        """What the densities add up to."""
        return 1 - sp.Add(*(group.share for group in self.zealots))

    @cached_property
    def moves(self) -> tuple[Move, ...]:
        """All that one step can do, spontaneous changes and meetings with zealots included."""
        moves = list(self.meetings)
        for kind, (state, _) in enumerate(self.zealots, start=len(self.states)):
            for a, b, c, d, probability in self.meetings:
                if a == state and d != b:
                    moves.append(Move(kind, b, kind, d, probability))
                if b == state and c != a:
                    moves.append(Move(a, kind, c, kind, probability))
        for source, target, probability in self.changes:
            moves += (Move(source, k, target, k, probability) for k in range(self.kinds))
        return tuple(moves)

    @cached_property
    def sides(self) -> tuple[list[int], list[int]] | None:
        """Positions of the negative and the positive states, if every state has a sign."""
        signed = [state for state in self.states if isinstance(state, int) and state]
        negative = [k for k, state in enumerate(signed) if state < 0]
        positive = [k for k, state in enumerate(signed) if state > 0]
        complete = len(signed) == len(self.states) and negative and positive
        return (negative, positive) if complete else None

    @cached_property
    def probabilities(self) -> tuple[sp.Expr, ...]:
        """The distinct probabilities; a large rule has few."""
        return tuple(dict.fromkeys(move.probability for move in self.moves))

    @cached_property
    def pair_outcomes(self) -> dict[tuple[int, int], list[Move]]:
        outcomes = defaultdict(list)
        for move in self.moves:
            outcomes[move.first, move.second].append(move)
        return dict(outcomes)

    @cached_property
    def reactions(self) -> tuple[Move, ...]:
        """Moves that change the counts, with both orders of a pair added together."""
        merged = defaultdict(list)
        for a, b, c, d, probability in self.moves:
            key = (min(a, b), max(a, b), min(c, d), max(c, d))
            if key[:2] != key[2:]:
                merged[key].append(probability)
        return tuple(Move(*key, total(parts)) for key, parts in merged.items())


def total(terms: Iterable[sp.Expr]) -> sp.Expr:
    """A sum. Large rules add the same few terms over and over, and sympy is slow at it."""
    return _cached_sum(tuple(terms))


@cache
def _cached_sum(terms: tuple[sp.Expr, ...]) -> sp.Expr:
    return sp.Add(*terms)


def parameter(name: str) -> sp.Symbol:
    """The symbol that stands for a parameter in every derived formula."""
    return sp.Symbol(name, positive=True)
