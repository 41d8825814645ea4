"""How noise, types and zealots each turn a law into another law."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from itertools import chain, combinations_with_replacement, permutations, product
from typing import NamedTuple

import sympy as sp

from mc.support.inputs import whole
from mc.support.progress import counted
from theory import limits
from theory.model.law import Block, Kind, Law, Move, Zealots, count_orders, parameter

#: The kinds that an agent can have before and after, given its part in a move of the plainer law.
Casting = Callable[[int, int], Sequence[tuple[int, int]]]


class TypeLaw(NamedTuple):
    """One type of agent: its share of N, and the law that acts when it is picked first."""

    name: str
    share: sp.Expr
    law: Law
    #: The parameters of that law of which the type has its own value.
    owned: tuple[sp.Symbol, ...]
    #: The probability that it really meets each type.
    contacts: tuple[sp.Expr, ...]


def own_symbol(type_name: str, symbol: sp.Symbol) -> sp.Symbol:
    """The symbol for one type's own value of a parameter."""
    return parameter(f"{type_name}:{symbol.name}")


@lru_cache(maxsize=32)
def with_noise(law: Law, eta: sp.Symbol) -> Law:
    """With probability η the first agent draws a state evenly; otherwise the rule acts."""
    size = len(law.states)
    thinned = {probability: (1 - eta) * probability for probability in law.probabilities}
    moves = [move._replace(probability=thinned[move.probability]) for move in law.moves]
    draw = eta / size
    moves += [Move((source,), (target,), draw) for source, target in permutations(range(size), 2)]
    return replace(law, moves=tuple(moves), parameters=(*law.parameters, eta))


@lru_cache(maxsize=16)
def with_types(types: tuple[TypeLaw, ...]) -> Law:
    """Each type holds every state. A move acts with its first agent's least contact."""
    states = types[0].law.states
    size = len(states)
    kinds = tuple(Kind(state, each.name) for each in types for state in states)
    blocks = tuple(
        Block(range(k * size, (k + 1) * size), each.share) for k, each in enumerate(types)
    )

    def of_any_type(before: int, after: int) -> list[tuple[int, int]]:
        return [(block.kinds[before], block.kinds[after]) for block in blocks]

    _require_few(sum(_count_casts(move, of_any_type) for t in types for move in t.law.moves))
    moves: list[Move] = []
    parameters: list[sp.Symbol] = []
    for each, block in zip(counted("the moves of each type", types), blocks, strict=True):
        own = {symbol: own_symbol(each.name, symbol) for symbol in each.owned}
        parameters += [own.get(symbol, symbol) for symbol in each.law.parameters]
        for move in each.law.moves:
            first = block.kinds[move.before[0]], block.kinds[move.after[0]]
            for cast in _casts(move, first, of_any_type):
                contacts = frozenset(each.contacts[kind // size] for kind in cast.before[1:])
                probability = _in_contact(move.probability, frozenset(own.items()), contacts)
                moves.append(cast._replace(probability=probability))
    for formula in chain.from_iterable((each.share, *each.contacts) for each in types):
        parameters += sorted(formula.free_symbols, key=str)
    return Law(kinds, blocks, tuple(moves), tuple(dict.fromkeys(parameters)))


@cache
def _in_contact(
    probability: sp.Expr, own: frozenset[tuple[sp.Symbol, sp.Symbol]], contacts: frozenset[sp.Expr]
) -> sp.Expr:
    limiting = contacts - {sp.S.One}  # no contact is above 1
    least = sp.Min(*limiting) if limiting else 1
    return least * probability.xreplace(dict(own))


@lru_cache(maxsize=16)
def with_zealots(law: Law, groups: tuple[Zealots, ...]) -> Law:
    """A zealot takes the place of any agent in its state, and stays as it is."""
    size = len(law.kinds)
    zealot_at: Mapping[int, int] = {group.state: size + k for k, group in enumerate(groups)}

    def free_or_zealot(before: int, after: int) -> list[tuple[int, int]]:
        if before in zealot_at:
            return [(before, after), (zealot_at[before], zealot_at[before])]
        return [(before, after)]

    affected = [move for move in law.moves if not zealot_at.keys().isdisjoint(move.before)]
    _require_few(len(law.moves) + 2 * sum(_count_casts(move, free_or_zealot) for move in affected))
    moves = list(law.moves)
    for move in affected:
        for first in reversed(free_or_zealot(move.before[0], move.after[0])):
            for cast in _casts(move, first, free_or_zealot):
                if max(cast.before) >= size and cast.before != cast.after:
                    moves.append(cast)
    # The order of the rows of `transition_table`: free agents, each group, spontaneous changes.
    moves.sort(key=lambda move: (len(move.before) == 1, max(size - 1, *move.before)))

    blocks = [
        block._replace(total=block.total - sum(z for state, z in groups if state in block.kinds))
        for block in law.blocks
    ]
    blocks += [Block(range(k, k + 1), z) for k, (_, z) in enumerate(groups, start=size)]
    kinds = [*law.kinds, *(law.kinds[group.state]._replace(is_zealot=True) for group in groups)]
    parameters = dict.fromkeys([*law.parameters, *(group.share for group in groups)])
    return Law(tuple(kinds), tuple(blocks), tuple(moves), tuple(parameters))


def _casts(move: Move, first: tuple[int, int], casting: Casting) -> Iterator[Move]:
    """The move with its other parts filled in every way. Their orders are counted, not listed."""
    choices = [
        combinations_with_replacement(casting(*part), count)
        for part, count in _other_parts(move).items()
    ]
    for chosen in product(*choices):
        before, after = zip(first, *chain.from_iterable(chosen), strict=True)
        orders = move.orders * math.prod(map(count_orders, chosen))
        yield Move(before, after, move.probability, orders)


def _count_casts(move: Move, casting: Casting) -> int:
    return math.prod(
        math.comb(len(casting(*part)) + count - 1, count)
        for part, count in _other_parts(move).items()
    )


def _other_parts(move: Move) -> Counter[tuple[int, int]]:
    """How many agents, besides the first, go from each kind to each."""
    return Counter(zip(move.before[1:], move.after[1:], strict=True))


def _require_few(moves: int) -> None:
    remedy = "use fewer types, zealots or states, or smaller groups"
    whole("the number of ways in which agents can meet", moves, 0, limits.MOVES, remedy)
