"""Fixed points by numerical search, for rules that sympy cannot solve in time."""

import numpy as np
import sympy as sp
from scipy.optimize import root

from theory.numeric.field import Field
from theory.symbolic.stationary import Point


def search(field: Field) -> list[tuple[Point, int]]:
    """Fixed points, each with the dimension of its family. Some may be missed."""
    size, rng = field.size, np.random.default_rng(0)
    corners = np.eye(size)
    found = {tuple(x): (x, 0) for x in corners if not field.drift(x).any()}

    def residual(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, slope = field.drift(x) / field.pace, field.jacobian(x) / field.pace
        value[-1], slope[-1] = x.sum() - 1, 1
        return value, slope

    starts = [np.full(size, 1 / size)]
    for concentration in (0.2, 1):
        starts += list(rng.dirichlet(np.full(size, concentration), max(5, min(60, 1200 // size))))
    if field.mirror is not None:
        starts += [(x + x[field.mirror]) / 2 for x in starts[::6]]
    for guess in starts:
        x = root(
            residual,
            guess,
            jac=True,
            method="lm",
            options={"xtol": 1e-14, "ftol": 1e-14, "maxiter": 200},
        ).x
        value, slope = residual(x)
        if x.min() < -1e-9 or abs(value).max() > 1e-13:
            continue
        x = np.where(x < 1e-12, 0, x)
        if any(abs(x - known).max() < 1e-5 for known, _ in found.values()):
            continue
        # Points of one family are told by their occupied states; an isolated point by itself.
        flat = size - np.linalg.matrix_rank(slope[:, x > 0], tol=1e-11) - int((x == 0).sum())
        found.setdefault((*(x > 0), flat) if flat else tuple(x), (x, int(flat)))
    return [
        (tuple(sp.Integer(int(v)) if v in (0, 1) else sp.Float(v) for v in x), dimension)
        for x, dimension in found.values()
    ]
