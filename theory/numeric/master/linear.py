"""The one linear problem of the master equation: how often is each configuration visited?

A long line of configurations is eliminated in rounds. For any other chain there are three solvers,
and one that fails hands over to the next:

- elimination, for small chains, those of two dimensions, and as a last resort;
- iteration, for large chains;
- iteration between pins, for large chains with metastable states.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy import sparse

from mc.support.inputs import SolverError
from theory import limits
from theory.numeric.master.elimination import Dissection, Elimination
from theory.numeric.master.iteration import Iteration, Residual
from theory.numeric.master.wide_range import Rounds, is_a_long_line

Announce = Callable[[str], object] | None
#: Added to every source and every probability to leave. That keeps results within range of floats.
FLOOR = 1e-290
#: The largest share of a result that `FLOOR` may cost.
FLOOR_SHARE = 1e-12
_WORST = 1e-6  # the largest error bound with which an iteration is accepted
_LARGE = 200_000  # configurations, from which an iteration aims at fewer digits
_AIM, _AIM_IF_LARGE = 1e-10, 3e-8
_ANNOUNCED = 20_000  # configurations, from which another round is worth a word
_MOST_PINS = 4
_NO_EXIT = limits.SMALLEST_PROBABILITY**2  # a smaller probability to leave is not the rule's own
_MOST_JUMPS = 1e15  # in a run; with more, no iteration converges
_FLOPS = 2e10  # in a second


class System:
    """A jump chain P, which a jump from each configuration leaves with the probability `exits`."""

    def __init__(
        self, P: sparse.csr_array, exits: np.ndarray, counts: np.ndarray, announce: Announce = None
    ) -> None:
        self._P = P
        self._solvers = _solvers(P, exits + FLOOR, counts, announce or (lambda _: None))
        self._solver = next(self._solvers)

    def visits(self, source: np.ndarray) -> tuple[np.ndarray, float]:
        """The solution of v(I − P) = source, and a bound on the relative error of each entry."""
        source = source + FLOOR
        while True:
            with suppress(SolverError):
                v, error = self._solver.visits(source)
                if not isinstance(self._solver, Pinned):
                    with np.errstate(all="ignore"):  # unless runs are long, the residual is sharper
                        gap, _ = self._solver.visits(Residual(self._P).bound(source, v))
                        return v, float(np.fmin(error, 2 * (gap / v).max()))
                if error <= _WORST:
                    return v, error
            self._solver = next(self._solvers)

    def between_returns(self) -> tuple[np.ndarray, float] | None:
        """If no run leaves and all soon reach one pin: the visits from one return to the next."""
        if isinstance(self._solver, Pinned) and len(self._solver.pins) == 1:
            with suppress(SolverError):
                (v,), error = self._solver.excursions
                if error <= _WORST:
                    return v, error
            self._solver = next(self._solvers)
        return None

    @cached_property
    def all_jumps(self) -> float:
        """A bound on the mean numbers of jumps from all configurations, added up."""
        size = self._P.shape[0]
        if isinstance(self._solver, Pinned) and not self._solver.pins:
            return _MOST_JUMPS * size
        return float(self.visits(np.ones(size))[0].sum())


class Pinned:
    """Iteration for a chain that lingers around a few configurations, the pins.

    If a run takes 10²⁰ jumps, rounding alone makes a residual useless. So runs are cut whenever
    they reach a pin: every piece is short, and the rare escape is one of its small probabilities.
    The small chain from pin to pin, which has all the stiffness, is then eliminated.
    """

    def __init__(
        self, P: sparse.csr_array, exits: np.ndarray, counts: np.ndarray, pins: list[int]
    ) -> None:
        self.pins, self._exits, self._counts = pins, exits, counts
        self._into_pins = P[:, pins]
        if pins:
            cut = np.where(np.isin(P.indices, pins), 0, P.data)
            P = sparse.csr_array((cut, P.indices, P.indptr), shape=P.shape)
        is_exit = exits + self._into_pins.sum(axis=1) > _NO_EXIT
        self.iteration = Iteration(
            P, is_exit, counts, _AIM if len(exits) < _LARGE else _AIM_IF_LARGE
        )

    def visits(self, source: np.ndarray) -> tuple[np.ndarray, float]:
        if not self.pins:
            return self.iteration.visits(source)
        excursions, excursion_error = self.excursions
        first, error = self.iteration.visits(source)
        pin_to_pin = sparse.csr_array(excursions @ self._into_pins)
        dissection = Dissection(pin_to_pin, self._counts[:, self.pins])
        elimination = Elimination(dissection, excursions @ self._exits)
        returns, rounding = elimination.visits(first @ self._into_pins)
        return first + returns @ excursions, error + rounding + 3 * excursion_error

    @cached_property
    def excursions(self) -> tuple[np.ndarray, float]:
        """The visits of a run from each pin until it is cut, and the sum of their error bounds."""
        numbers = np.arange(len(self._exits))
        found = [self.iteration.visits(np.where(numbers == pin, 1, FLOOR)) for pin in self.pins]
        return np.array([v for v, _ in found]), sum(error for _, error in found)


def _solvers(
    P: sparse.csr_array, exits: np.ndarray, counts: np.ndarray, announce: Callable[[str], object]
) -> Iterator[Rounds | Elimination | Pinned]:
    """The quickest method first, and then those that bear more stiffness."""
    dissection, size = Dissection(P, counts), len(exits)
    if is_a_long_line(dissection):
        yield Rounds(P, exits)

    def can_eliminate() -> bool:
        most = limits.ELIMINATION_BYTES
        # The factors take at least 30 bytes for each entry of the first slab's square.
        return dissection.is_narrower_than((most / 30) ** (1 / 2)) and dissection.cost[1] <= most

    # An iteration takes about 10⁴ operations for each configuration, and 10⁸ to set up.
    if not (dissection.is_narrower_than((1e4 * size + 1e8) ** (1 / 3)) and can_eliminate()):
        pins: list[int] = []
        while len(pins) <= _MOST_PINS:
            solver = Pinned(P, exits, counts, pins)
            if pins or exits.max() > _NO_EXIT:
                yield solver
                if size > _ANNOUNCED:
                    announce("the chain is stiff, so it needs another round, which is as long")
            new_pin = solver.iteration.busiest()
            if new_pin in pins or (len(pins) >= 2 and can_eliminate()):
                break
            pins = [*pins, new_pin]
    if can_eliminate():
        operations, memory = dissection.cost
        if operations > 10 * _FLOPS:
            announce(
                f"solving by elimination, which needs about {operations / _FLOPS:.0f} seconds and "
                f"{memory / 1e9:.1f} GB"
            )
        yield Elimination(dissection, exits)
    raise SolverError(
        "the iteration for the master equation did not converge, and the chain is too large to "
        "eliminate; use a smaller N"
    )
