"""The paper's two estimates of the consensus time, as numbers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import mpmath
import sympy as sp

from theory.model.m_model import RHO, MModel
from theory.numeric.f_mn import f_MN
from theory.numeric.gateway import compiled
from theory.symbolic.closure import paper_closure
from theory.symbolic.laplace import time_scale


@dataclass(frozen=True)
class PaperEstimates:
    """Scalings, not predictions. A value is None where it does not exist or overflows a float."""

    #: The first stage by the published closure, for r ≫ 1, with m₀ = N^(−1/2) or the start's bias.
    tau1: float | None = None
    #: The second stage f_{M,N}/(2p), for r ≪ 1.
    tau2: float | None = None


@lru_cache(maxsize=32)
def _formulas(M: int, rejects: bool) -> Callable[..., list[Any]]:
    model = MModel(M, rejection=RHO if rejects else 0)
    closure = paper_closure(model)
    return compiled(
        (closure.m0, closure.N, *model.law.parameters), [closure.tau1, time_scale(model)], "mpmath"
    )


def paper_estimates(model: MModel, N: int, bias: Any = 0) -> PaperEstimates:
    if model.M == 1:
        return PaperEstimates()
    with mpmath.workdps(30):
        m0 = abs(mpmath.mpf(sp.Float(sp.S(bias), 30))) or 1 / mpmath.sqrt(N)
        values = [mpmath.mpf(model.values[symbol].evalf(30)) for symbol in model.law.parameters]
        first, scale = _formulas(model.M, model.rejection != 0)(
            m0 if m0 < 1 else 0.5, mpmath.mpf(N), *values
        )
        first = 0 if m0 == 1 else max(first, 0)
        return PaperEstimates(
            float(first) if first < 1e308 else None, float(f_MN(model.M, N) / scale)
        )
