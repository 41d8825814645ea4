"""A rule's drift, Jacobian and noise as functions of the densities."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from theory.model.law import Law
from theory.model.rule import PairRule
from theory.numeric.gateway import compiled
from theory.symbolic import rates
from theory.symbolic.notation import SIGMA, density_symbols


@lru_cache(maxsize=32)
def _functions(law: Law) -> tuple[Callable[..., list[Any]], Callable[..., list[Any]], np.ndarray]:
    arguments = (*density_symbols(law), *SIGMA, *law.parameters)
    derivatives = rates.partial_derivatives(law)
    cells = np.array(list(derivatives), dtype=np.intp).reshape(-1, 2).T
    return compiled(arguments, rates.drift(law)), compiled(arguments, derivatives.values()), cells


@lru_cache(maxsize=32)
def _reactions(law: Law) -> tuple[np.ndarray, sparse.csr_array]:
    """The four kinds of agent in each reaction, and its jump in the densities."""
    states = np.array([reaction[:4] for reaction in law.reactions], dtype=np.intp).reshape(-1, 4)
    count = len(states)
    cells = (np.arange(count).repeat(4), states.ravel())
    jumps = sparse.csr_array((np.tile([-1.0, -1, 1, 1], count), cells), (count, law.kinds))
    return states, jumps[:, : len(law.states)]


def side_matrix(law: Law) -> np.ndarray:
    """∂σ±/∂x, with rows of zeros if the states have no sign."""
    matrix = np.zeros((2, len(law.states)))
    for row, side in zip(matrix, law.sides or (), strict=False):
        row[side] = 1
    return matrix


class Field:
    """The derived equations of one rule, at its parameter values."""

    def __init__(self, rule: PairRule) -> None:
        rule.require_numbers()
        rule.require_shares()
        self.rule, self.size = rule, len(rule.states)
        # A parameter can lack a value here only if no probability depends on it.
        self.parameters = [float(rule.values.get(symbol, 1)) for symbol in rule.law.parameters]
        self.sides = side_matrix(rule.law)
        #: The share of each group of zealots, and of the free agents, to which densities add up.
        self.zealots = np.array([float(share) for _, share in rule.zealots])
        self.total = float(rule.law.free_share.xreplace(rule.values))
        self._zealots_by_side = self.sides[:, [g.state for g in rule.law.zealots]] @ self.zealots
        self.reactants, self.jumps = _reactions(rule.law)
        distinct = {reaction.probability for reaction in rule.law.reactions}
        number = {chance: float(chance.xreplace(rule.values)) for chance in distinct}
        self.weights = np.array([number[reaction.probability] for reaction in rule.law.reactions])

    @cached_property
    def _derived(self) -> tuple[Callable[..., list[Any]], Callable[..., list[Any]], np.ndarray]:
        return _functions(self.rule.law)

    def _arguments(self, x: np.ndarray) -> list[float]:
        return x.tolist() + (self.sides.dot(x) + self._zealots_by_side).tolist() + self.parameters

    def drift(self, x: np.ndarray) -> np.ndarray:
        return np.array(self._derived[0](*self._arguments(x)), dtype=float)

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        _, derivatives, (rows, columns) = self._derived
        partial = np.zeros((self.size, self.size + 2))
        partial[rows, columns] = derivatives(*self._arguments(x))
        return partial[:, :-2] + partial[:, -2:].dot(self.sides)

    def reaction_rates(self, x: np.ndarray) -> np.ndarray:
        if len(self.zealots):
            held = np.broadcast_to(self.zealots, (*x.shape[:-1], len(self.zealots)))
            x = np.concatenate([x, held], axis=-1)
        return self.weights * x[..., self.reactants[:, 0]] * x[..., self.reactants[:, 1]]

    def noise(self, x: np.ndarray) -> np.ndarray:
        """The noise matrix, multiplied out from its factors; it has too many terms to compile."""
        return (self.jumps.T @ self.jumps.multiply(self.reaction_rates(x)[:, None])).toarray()

    def noise_along(self, x: np.ndarray, covectors: np.ndarray) -> np.ndarray:
        """gᵀ D(x) g for each row of x and g."""
        return (self.reaction_rates(x) * (self.jumps @ covectors.T).T ** 2).sum(axis=1)

    @cached_property
    def pace(self) -> float:
        """The largest rate in the rule: the scale against which others are small."""
        return float(self.weights.max(initial=0)) or 1.0

    @cached_property
    def lasting(self) -> list[int]:
        """The states in which a consensus of the free agents stays for good."""
        return list(self.rule.structure.lasting)

    @cached_property
    def mirror(self) -> np.ndarray | None:
        """A swap of states that leaves the rule as it is, such as k ↔ −k, if there is one."""
        swap = self.rule.structure.mirror
        return None if swap is None else np.array(swap)
