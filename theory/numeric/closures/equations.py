"""A closure's formulas as numbers, for all its classes of agents at once.

Each symbol has an array whose last axis runs over the classes, or has the length 1 if they share
it. The formulas are worked out in the order in which they are printed.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from mc.support.progress import stage
from theory.model.comparisons import Comparison
from theory.numeric.closures.neighbourhoods import Neighbourhoods
from theory.numeric.gateway import compiled
from theory.symbolic.closures.meetings import falling
from theory.symbolic.closures.notation import Closure, Formulas, OverClasses, OverNeighbours

Values = dict[sp.Symbol, Any]
#: Takes the summands of one step's sums over the classes, and gives the sums.
Adding = Callable[[list[Any]], list[Any]]

#: Added to each share that is divided by, since a state without agents would give 0/0.
EMPTY = 1e-300
_TIE = 1e-13  # two sides of a comparison that are relatively this close are equal
_LARGEST_EXPONENT = 300  # e^300 is as good as infinite in a probability, and can still be squared


class _Step(NamedTuple):
    """Formulas that need only what earlier steps gave."""

    inputs: list[sp.Symbol]
    outputs: list[sp.Symbol]
    function: Callable[..., list[Any]]
    #: If the function gives summands: the class `OverClasses`, or one of the `OverNeighbours`.
    over: Any = None

    def __call__(self, values: Values) -> list[Any]:
        return self.function(*[values[symbol] for symbol in self.inputs])


class Equations:
    """The rates of change of a closure, for classes that have these `degrees`."""

    def __init__(self, closure: Closure, degrees: Sequence[int]) -> None:
        self._closure, self._degrees = closure, tuple(degrees)
        *self._definitions, self._rates = _steps(closure)
        self._neighbourhoods = cache(Neighbourhoods)
        adding = [len(step.outputs) for step in self._definitions if step.over is OverClasses]
        #: How many sums over the classes there are, and in how many steps.
        self.sums, self.depth = sum(adding), len(adding)
        #: The most neighbourhoods that one mean runs over.
        self.neighbourhoods = max(
            (
                sum(Neighbourhoods.count(k, len(step.over.args[2])) for k in degrees)
                for step in self._definitions
                if isinstance(step.over, OverNeighbours)
            ),
            default=0,
        )

    @np.errstate(all="ignore")  # both sides of a condition are worked out
    def rates(self, values: Values, add: Adding) -> list[Any]:
        """From the unknowns, the parameters and what describes the classes. It adds to `values`."""
        divisors = self._closure.divisors
        weights: dict[sp.Basic, np.ndarray] = {}
        for step in self._definitions:
            if isinstance(step.over, OverNeighbours):
                results = self._means(step, step.over, values, weights)
            else:
                results = add(step(values)) if step.over else step(values)
            for symbol, value in zip(step.outputs, results, strict=True):
                values[symbol] = value + EMPTY if symbol in divisors else value
        return self._rates(values)

    def _means(
        self, step: _Step, over: OverNeighbours, values: Values, weights: dict[sp.Basic, np.ndarray]
    ) -> list[Any]:
        """The step's formulas, summed over each class's neighbourhoods with their probabilities."""
        _, trials, counts, shares = over.args
        k = self._closure.notation.k
        known = int(k - trials)
        rows = self._neighbourhoods(tuple(degree - known for degree in self._degrees), len(counts))
        if shares not in weights:
            by_count = [sum(values[each] for each in sp.Add.make_args(total)) for total in shares]
            weights[shares] = rows.probabilities(np.stack(np.broadcast_arrays(*by_count)))
        own = dict(zip(counts, rows.columns, strict=True)) | {k: rows.row_totals + known}
        terms = (weights[shares] * formula for formula in step(values | own))
        return [np.add.reduceat(each, rows.first_rows, axis=-1) for each in terms]


@lru_cache(maxsize=16)
@stage("compiling the closure")
def _steps(closure: Closure) -> list[_Step]:
    groups = [*filter(None, closure.definitions.values()), closure.rates]
    return [step for formulas in groups for step in _steps_for(formulas)]


def _steps_for(formulas: Formulas) -> Iterator[_Step]:
    """First the sums in them, and then the formulas themselves."""
    every = sp.Tuple(*formulas.values())
    totals = {total: sp.Dummy() for total in sp.ordered(every.atoms(OverClasses))}
    means = {mean: sp.Dummy() for mean in sp.ordered(every.atoms(OverNeighbours))}
    if totals:
        yield _step({name: total.summand for total, name in totals.items()}, OverClasses)
    for weights in dict.fromkeys(mean.args[1:] for mean in means):
        alike = [mean for mean in means if mean.args[1:] == weights]
        yield _step({means[mean]: mean.args[0] for mean in alike}, alike[0])
    yield _step({name: formula.xreplace(totals | means) for name, formula in formulas.items()})


def _step(formulas: Formulas, over: Any = None) -> _Step:
    inputs = list(sp.ordered(sp.Tuple(*formulas.values()).free_symbols))
    functions: dict[str, Any] = {"Gap": _gap, "Exponential": _exponential}
    function = compiled(inputs, map(_for_arrays, formulas.values()), "numpy", functions)
    return _Step(inputs, list(formulas), function, over)


def _for_arrays(formula: sp.Expr) -> sp.Expr:
    """A form in which ties are exact, nothing overflows at a hub, and complex steps hold."""
    formula = formula.replace(sp.binomial, lambda n, size: falling(n, size) / sp.factorial(size))
    if not formula.has(sp.Function, sp.Min, sp.Max):
        return formula
    gap = sp.Function("Gap", real=True)
    exact = formula.replace(
        lambda part: isinstance(part, Comparison), lambda part: part.func(gap(*part.args), 0)
    )
    return exact.replace(sp.exp, sp.Function("Exponential", positive=True)).rewrite(sp.Piecewise)


def _gap(left: Any, right: Any) -> Any:
    difference = np.real(left - right)
    return np.where(abs(difference) <= _TIE * abs(left), 0, difference)


def _exponential(exponent: Any) -> Any:
    return np.exp(np.where(np.real(exponent) > _LARGEST_EXPONENT, _LARGEST_EXPONENT, exponent))
