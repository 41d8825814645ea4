"""The M-model for small r or M = 1: agents gather at ±1, and their signs drift as votes do."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from mc.inputs import InputError
from mc.start import Start
from theory.model.law import Law
from theory.model.m_model import MModel
from theory.numeric.field import Field
from theory.numeric.gateway import compiled
from theory.numeric.prediction.adjoint import settle
from theory.numeric.prediction.escape import Outcome
from theory.numeric.prediction.flight import fly
from theory.numeric.prediction.saddle import Saddle
from theory.numeric.prediction.walk import absorption
from theory.symbolic import ladder
from theory.symbolic.notation import SIGMA, density_symbols


@lru_cache(maxsize=32)
def _switching(law: Law) -> Callable[..., list[Any]]:
    """The fluxes across the middle bond, down and up, when each side has its balanced shape."""
    M, x = len(law.states) // 2, density_symbols(law)
    shape = dict(zip(x, SIGMA, strict=True)) if M == 1 else ladder.balanced_densities(law)
    ratios = {} if M == 1 else ladder.ratios(law)
    fluxes = (ladder.flux(law, M, M - 1), ladder.flux(law, M - 1, M))
    return compiled(
        (*SIGMA, *law.parameters), (f.xreplace(shape).xreplace(ratios) for f in fluxes), "numpy"
    )


def centralized(model: MModel, field: Field, saddle: Saddle, start: Start) -> Outcome | None:
    """A random walk of the number of positive agents, and then the second stage from x_1 = 1.

    None if one side is wiped out before the agents have gathered at ±1.
    """
    M, N, q = model.M, float(start.N), float(model.q)
    x = np.array(start.densities, dtype=float)
    gathering, variance = 0.0, (start.counts is None) / N
    if M > 1:
        gathering = (M + 4 * M**0.5) / q
        x, _, variance = settle(field, start, x, gathering)
        if (field.sides @ x).min() * N < 0.5 or x[M - 1 : M + 1].sum() < 0.5:
            return None

    def rates(negative: np.ndarray, positive: np.ndarray) -> list[np.ndarray]:
        with np.errstate(over="ignore"):  # α^M beside a vanishing side; the flux is then 0
            return [
                N * N / (N - 1) * f
                for f in _switching(model.law)(negative / N, positive / N, *field.parameters)
            ]

    if start.N > 10**15:
        raise InputError(
            "a random walk decides this case, and it is solved only up to N = 1e15; use a smaller N"
        )
    first, to_plus = absorption(start.N, rates, N * field.sides[1] @ x, N * variance**0.5 / 2)
    odds = {0: 1 - to_plus, field.size - 1: to_plus}
    if M == 1:
        return first, odds
    winners_at_one = np.eye(field.size)[M]
    second = fly(
        field,
        saddle,
        Start(start.N, field.size, tuple(start.N * int(v) for v in winners_at_one)),
        winners_at_one,
    )
    assert second is not None  # a one-sided start always arrives
    # The winners start moving out once the losers are too few to pull them back; the docs derive
    # this head start.
    return (first + second.finish).shifted(gathering - (N / 2) ** 0.5 / q), odds
