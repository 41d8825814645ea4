"""A rule as a reaction network, from which everything else is derived.

There are kinds of agent, in blocks that each keep their total, and each kind holds a state. A move
takes any number of agents from some kinds to others. A spontaneous change, a pair and a group are
moves of one, two and more agents. A type is a block, and a group of zealots is a block of one kind.
A neighbourhood transition is a move of one agent whose probability holds the `neighbours` symbols.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from operator import mul
from typing import NamedTuple

import sympy as sp

from mc.support.inputs import InputError
from mc.support.progress import counted
from theory.model.neighbourhood import Neighbourhood, neighbourhood_of, varies

State = int | str
#: Positions in `Law.kinds`.
Agents = tuple[int, ...]


class Kind(NamedTuple):
    """Agents that nothing tells apart."""

    state: State
    type: str | None = None
    is_zealot: bool = False

    @property
    def name(self) -> State:
        """The state, or with a type a name such as A:-2."""
        return self.state if self.type is None else f"{self.type}:{self.state}"


class Block(NamedTuple):
    """Kinds among which agents move, and the share of the population that they hold together."""

    kinds: range
    total: sp.Expr


class Move(NamedTuple):
    """What may happen to the first agents picked in a step: `before[i]` becomes `after[i]`.

    The agent picked first is `before[0]`. The move stands for `orders` orders of the others.
    """

    before: Agents
    after: Agents
    probability: sp.Expr
    orders: int = 1


class Reaction(NamedTuple):
    """Moves that change the counts alike, added together. Both lists of kinds are sorted.

    It happens N × rate × (the product of the reactants' shares) times in a unit of time. Among N
    agents, nobody is picked twice: each reactant's share is of the agents that are still left.
    """

    reactants: Agents
    products: Agents
    rate: sp.Expr

    @property
    def jump(self) -> dict[int, int]:
        """The change in the counts, without its zeros."""
        change = dict.fromkeys(self.reactants + self.products, 0)
        for kind in self.reactants:
            change[kind] -= 1
        for kind in self.products:
            change[kind] += 1
        return {kind: step for kind, step in change.items() if step}


class Zealots(NamedTuple):
    """A share of the population that meets like the free agents at `Law.states[state]`."""

    state: int
    share: sp.Symbol


@dataclass(frozen=True, eq=False)
class Law:
    """A rule with every parameter a symbol. Derivations are cached by its identity.

    The free kinds come first, by type and then by state, and the zealots last.
    """

    kinds: tuple[Kind, ...]
    blocks: tuple[Block, ...]
    moves: tuple[Move, ...]
    parameters: tuple[sp.Symbol, ...]

    @classmethod
    def of_one_population(
        cls, states: Iterable[State], moves: Iterable[Move], parameters: Iterable[sp.Symbol]
    ) -> "Law":
        kinds = tuple(map(Kind, states))
        return cls(kinds, (Block(range(len(kinds)), sp.S.One),), tuple(moves), tuple(parameters))

    @cached_property
    def states(self) -> tuple[State, ...]:
        """The names of the free kinds. Each has a density."""
        return tuple(kind.name for kind in self.kinds if not kind.is_zealot)

    @cached_property
    def plain_states(self) -> tuple[State, ...]:
        """The states that an agent can hold, whatever its type."""
        return tuple(dict.fromkeys(kind.state for kind in self.kinds))

    @cached_property
    def plain_state_of_kinds(self) -> tuple[int, ...]:
        """For each kind, the position of its state among the `plain_states`."""
        return tuple(self.plain_states.index(kind.state) for kind in self.kinds)

    @property
    def neighbours(self) -> Neighbourhood:
        return neighbourhood_of(self.plain_states)

    @cached_property
    def has_neighbourhoods(self) -> bool:
        """Whether some probability depends on the agent's neighbours."""
        return any(map(varies, self.probabilities))

    @cached_property
    def needs_degree(self) -> bool:
        """Whether one depends on how many they are, and not on their shares alone."""
        varying = filter(varies, self.probabilities)
        return any(p.has(*self.neighbours.counts, self.neighbours.degree) for p in varying)

    def require_well_mixed(self) -> None:
        if self.needs_degree:
            raise InputError(
                "this rule counts an agent's neighbours, in n[…] or degree, so it has no "
                'well-mixed form; give `network=`, or for rate equations `by="pair"` with '
                "`degree=`, or write the rule in the shares x[…]"
            )

    @cached_property
    def free_blocks(self) -> tuple[Block, ...]:
        """One block for each type, or just one."""
        return tuple(block for block in self.blocks if not self.kinds[block.kinds[0]].is_zealot)

    @cached_property
    def zealots(self) -> tuple[Zealots, ...]:
        """The other blocks."""
        return tuple(
            Zealots(self.states.index(self.kinds[block.kinds[0]].name), block.total)
            for block in self.blocks[len(self.free_blocks) :]
        )

    @property
    def free_share(self) -> sp.Expr:
        """What the densities add up to."""
        return 1 - sp.Add(*(group.share for group in self.zealots))

    def holders(self, state: State) -> list[int]:
        """Positions of the free kinds that hold a plain state."""
        return [k for k in range(len(self.states)) if self.kinds[k].state == state]

    @cached_property
    def signs(self) -> tuple[int, ...] | None:
        """Each density's weight in the magnetization, if the states are integers of both signs."""
        held = [kind.state for kind in self.kinds if not kind.is_zealot]
        signs = tuple((state > 0) - (state < 0) for state in held if isinstance(state, int))
        return signs if len(signs) == len(held) and {-1, 1} <= set(signs) else None

    @cached_property
    def sides(self) -> tuple[list[int], list[int]] | None:
        """Positions of the negative and the positive free kinds, if every state has a sign."""
        if self.signs is None or 0 in self.signs:
            return None
        negative = [k for k, sign in enumerate(self.signs) if sign < 0]
        positive = [k for k, sign in enumerate(self.signs) if sign > 0]
        return negative, positive

    @cached_property
    def group_size(self) -> int:
        """How many different agents a step picks: two, unless some move names more."""
        return max(2, max((len(move.before) for move in self.moves), default=0))

    @cached_property
    def probabilities(self) -> tuple[sp.Expr, ...]:
        """The distinct probabilities; a large rule has few."""
        return tuple(dict.fromkeys(move.probability for move in self.moves))

    @cached_property
    def reactions(self) -> tuple[Reaction, ...]:
        """All the ways in which the counts can change."""
        merged = defaultdict(list)
        for before, after, probability, orders in counted("listing the reactions", self.moves):
            reactants, products = tuple(sorted(before)), tuple(sorted(after))
            if reactants != products:
                merged[reactants, products].append(multiple(orders, probability))
        return tuple(Reaction(*change, total(parts)) for change, parts in merged.items())

    @cached_property
    def acting_probabilities(self) -> tuple[sp.Expr, ...]:
        """The distinct values of `acting_by_group`. None may pass 1."""
        return tuple(dict.fromkeys(self.acting_by_group.values()))

    @cached_property
    def acting_by_group(self) -> dict[Agents, sp.Expr]:
        """The probability that some move acts on a group, neighbourhood transitions apart.

        Each is a mean over the orders of all but the first agent, with its spontaneous changes.
        """
        parts: dict[Agents, list[sp.Expr]] = defaultdict(list)
        for (first, *others), _, probability, orders in self.moves:
            if not others and varies(probability):
                continue
            if orders != (all_orders := count_orders(others)):
                probability *= sp.Rational(orders, all_orders)
            parts[first, *sorted(others)].append(probability)
        return {
            group: total([*own, *parts.get(group[:1], ())] if len(group) > 1 else own)
            for group, own in parts.items()
        }


def as_pairs(moves: Iterable[Move], kinds: int) -> Iterable[Move]:
    """The moves of a pair rule, with each spontaneous change written out for every partner."""
    for move in moves:
        if len(move.before) == 1:
            for partner in range(kinds):
                yield Move((*move.before, partner), (*move.after, partner), move.probability)
        else:
            yield move


def count_orders(agents: Iterable[object]) -> int:
    """In how many different orders these agents can be listed, where equal ones look alike."""
    agents = list(agents)
    if len(agents) < 2:
        return 1
    return math.factorial(len(agents)) // math.prod(map(math.factorial, Counter(agents).values()))


def multiple(count: int, term: sp.Expr) -> sp.Expr:
    """A product. Large rules have the same few over and over, and most with a factor of 1."""
    return term if count == 1 else _cached_product(count, term)


def total(terms: Iterable[sp.Expr]) -> sp.Expr:
    """A sum. Large rules add the same few terms over and over, and sympy is slow at it."""
    return _cached_sum(tuple(terms))


_cached_product = cache(mul)


@cache
def _cached_sum(terms: tuple[sp.Expr, ...]) -> sp.Expr:
    return sp.Add(*terms)


def parameter(name: str) -> sp.Symbol:
    """The symbol that stands for a parameter in every derived formula."""
    return sp.Symbol(name, positive=True)
