"""The M-model when the magnetization m moves far more slowly than everything else.

The rate equations then only run until the two sides have taken their shape. After that m alone
matters: `polarized` follows it for large r, and `centralized` for small r and for M = 1.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np

from mc.inputs import InputError
from mc.start import Start
from theory.model.law import Law
from theory.model.m_model import MModel
from theory.numeric import ode
from theory.numeric.field import Field
from theory.numeric.gateway import compiled
from theory.numeric.prediction.adjoint import sensitivity
from theory.numeric.prediction.escape import Outcome, delayed, reference_start
from theory.numeric.prediction.flight import fly
from theory.numeric.prediction.saddle import Saddle
from theory.numeric.prediction.time_law import TimeLaw
from theory.numeric.prediction.walk import absorption
from theory.symbolic import ladder
from theory.symbolic.closure import one_way_currents
from theory.symbolic.notation import SIGMA, density_symbols

SLOW = 1e4  # "far more slowly": this many times the M/q that an agent needs to cross a side
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def _settle(field: Field, start: Start, x0: np.ndarray, time: float) -> tuple[np.ndarray, np.ndarray, float]:
    """The densities at a time, and the gradient and variance of m there."""
    forward = ode.solve(*ode.flow(field), (0, time), x0, dense_output=True, rtol=1e-9, atol=1e-30)
    noise = sensitivity(field, forward.sol, time, field.sides[1] - field.sides[0], 1)
    variance = (noise.from_start(start) + noise.added.sum()) / float(start.N)
    return forward.y[:, -1], noise.gradient, variance


@lru_cache(maxsize=32)
def _currents(law: Law) -> Callable[..., list[Any]]:
    currents, sums = one_way_currents(law)
    ratios = compiled((*SIGMA, *law.parameters), ladder.ratios(law).values(), "mpmath")
    arguments = (*SIGMA, *law.parameters, *ladder.ALPHA)
    inner = compiled(arguments, (current.xreplace(sums) for current in currents), "mpmath")
    return lambda *values: inner(*values, *ratios(*values))


def polarized(model: MModel, field: Field, saddle: Saddle, start: Start) -> Outcome | None:
    """The constant-current closure, which is exact as r^M → ∞. None if this start is not slow."""
    crossing, N = model.M / float(model.q), float(start.N)
    x0, bias = reference_start(field, start, saddle.leaning)
    x, gradient, variance = _settle(field, start, x0, 30 * crossing)
    sides = field.sides @ x
    if sides.min() * N < 1e-3:
        return None
    m = abs(sides[1] - sides[0])
    # A start that is almost symmetric is followed from a small m and scaled back linearly.
    own = (sides[1] - sides[0]) if bias is None else gradient @ bias
    m = max(m, 1e-7)

    # Integrate dm/F(m) over u = atanh(m), in panels that grow geometrically.
    u = np.arctanh(m)
    edges = np.union1d(np.geomspace(u, u + 6, 16), u + np.geomspace(0.1 / model.M, 6, 16))
    nodes = (edges[:-1, None] + np.diff(edges)[:, None] * (_NODES + 1) / 2).ravel()
    dm = (np.diff(edges)[:, None] * _WEIGHTS / 2).ravel() / np.cosh(nodes) ** 2
    with mpmath.workdps(30):
        shares = [1 / (1 + mpmath.exp(2 * node)) for node in (u, *nodes)]
        flows = [_currents(model.law)(share, 1 - share, *field.parameters) for share in shares]
        # In units of 1/λ, which keeps every product in range.
        slowness = np.array([saddle.rate / (2 * (up - down)) for down, up in flows], dtype=float)
        noise = np.array([(up + down) / (up - down) * 2 for down, up in flows[1:]], dtype=float)
    time = slowness[1:] @ dm / saddle.rate
    if time < SLOW * crossing / 10:
        return None
    sd = np.sqrt(variance * slowness[0] ** 2 + (noise * slowness[1:] ** 2) @ dm / N)
    finish = TimeLaw.certain(30 * crossing + time)
    return delayed({0: (-own / m, finish), field.size - 1: (own / m, finish)}, sd, saddle.rate)


@lru_cache(maxsize=32)
def _switching(law: Law) -> Callable[..., list[Any]]:
    """The fluxes across the middle bond, down and up, when each side has its balanced shape."""
    M, x = len(law.states) // 2, density_symbols(law)
    shape = dict(zip(x, SIGMA, strict=True)) if M == 1 else ladder.balanced_densities(law)
    ratios = {} if M == 1 else ladder.ratios(law)
    fluxes = (ladder.flux(law, M, M - 1), ladder.flux(law, M - 1, M))
    return compiled((*SIGMA, *law.parameters), (f.xreplace(shape).xreplace(ratios) for f in fluxes), "numpy")


def centralized(model: MModel, field: Field, saddle: Saddle, start: Start) -> Outcome | None:
    """A random walk of the number of positive agents, and then the second stage from x_1 = 1.

    None if one side is wiped out before the agents have gathered at ±1.
    """
    M, N, q = model.M, float(start.N), float(model.q)
    x = np.array(start.densities, dtype=float)
    gathering, variance = 0.0, (start.counts is None) / N
    if M > 1:
        gathering = (M + 4 * M**0.5) / q
        x, _, variance = _settle(field, start, x, gathering)
        if (field.sides @ x).min() * N < 0.5 or x[M - 1 : M + 1].sum() < 0.5:
            return None

    def rates(negative: np.ndarray, positive: np.ndarray) -> list[np.ndarray]:
        with np.errstate(over="ignore"):  # α^M beside a vanishing side; the flux is then 0
            return [N * N / (N - 1) * f for f in _switching(model.law)(negative / N, positive / N, *field.parameters)]

    if start.N > 10**15:
        raise InputError("a random walk decides this case, and it is solved only up to N = 1e15; use a smaller N")
    first, to_plus = absorption(start.N, rates, N * field.sides[1] @ x, N * variance**0.5 / 2)
    odds = {0: 1 - to_plus, field.size - 1: to_plus}
    if M == 1:
        return first, odds
    winners_at_one = np.eye(field.size)[M]
    second = fly(field, saddle, Start(start.N, field.size, tuple(start.N * int(v) for v in winners_at_one)), winners_at_one)
    assert second is not None  # a one-sided start always arrives
    # The winners start moving out once the losers are too few to pull them back; the docs derive
    # this head start.
    return (first + second.finish).shifted(gathering - (N / 2) ** 0.5 / q), odds
