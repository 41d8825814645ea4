"""Eigenvalues of the Jacobian inside the simplex, even those far below a double's resolution."""

from collections import defaultdict
from collections.abc import Sequence

import mpmath
import numpy as np
import sympy as sp
from scipy.sparse.csgraph import connected_components

from theory.model.rule import PairRule
from theory.numeric.field import side_matrix
from theory.symbolic.notation import density_symbols
from theory.symbolic.rates import partial_derivatives, side_totals

_DOUBTFUL = 1e-7  # relative size below which a double's eigenvalue is not trusted


def eigenvalues(rule: PairRule, point: Sequence[sp.Expr]) -> list[mpmath.mpc]:
    """The S − 1 eigenvalues at a fixed point, by falling real part."""
    size, at = len(point), dict(zip(density_symbols(rule.law), point, strict=True))
    at |= {sigma: held.xreplace(at) for sigma, held in side_totals(rule.law).items()}
    at |= rule.values
    exact = {cell: sp.S(d.xreplace(at)) for cell, d in partial_derivatives(rule.law).items()}
    dominant = max(range(size), key=lambda k: point[k])

    # Scaling by √x makes the matrix nearly symmetric; without it, large r ruins the eigenvalues.
    with mpmath.workdps(20):
        scale = [mpmath.sqrt(_number(x)) or 1 for x in point]
        partial = np.zeros((size, size + 2))
        for (row, column), value in exact.items():
            partial[row, column] = (
                _number(value) * (scale[column] if column < size else 1) / scale[row]
            )
    weights = np.array(scale, dtype=float)
    full = partial[:, :-2] + partial[:, -2:] @ (side_matrix(rule.law) * weights)
    through_dominant = np.outer(full[:, dominant], weights / weights[dominant])
    reduced = full - through_dominant
    reduced[abs(reduced) < 1e-14 * abs(through_dominant)] = 0
    reduced = np.delete(np.delete(reduced, dominant, axis=0), dominant, axis=1)

    sure: list[complex] = []
    doubtful: list[complex] = []
    count, labels = connected_components(reduced != 0, connection="strong")
    for block in (reduced[np.ix_(labels == k, labels == k)] for k in range(count)):
        for value in np.linalg.eigvals(block):
            is_doubtful = len(block) > 1 and abs(value.real) <= _DOUBTFUL * abs(block).max()
            (doubtful if is_doubtful else sure).append(value)
    values = [mpmath.mpc(value) for value in sure]
    is_exact = not any(x.has(sp.Float) for x in point)
    if is_exact and len(doubtful) == 1 and all(abs(v) > 10 * abs(doubtful[0]) for v in sure):
        values.append(mpmath.mpc(_nearest_to_zero(rule, exact, point, dominant)))
    else:
        values += [mpmath.mpc(0, value.imag) for value in doubtful]
    return sorted(values, key=lambda value: (-value.real, -value.imag))


def classify(values: Sequence[mpmath.mpc]) -> str:
    grows, decays = any(v.real > 0 for v in values), [v.real < 0 for v in values]
    if grows:
        return "saddle" if any(decays) else "unstable"
    return "stable" if all(decays) else "marginal"


def _number(value: sp.Expr) -> mpmath.mpf:
    if value.is_Rational:
        return mpmath.mpf(value.p) / value.q
    return mpmath.mpf(sp.re(value.evalf(mpmath.mp.dps, chop=True)))


def _nearest_to_zero(
    rule: PairRule,
    derivatives: dict[tuple[int, int], sp.Expr],
    point: Sequence[sp.Expr],
    dominant: int,
) -> mpmath.mpf:
    """One eigenvalue by inverse iteration, with enough digits for the range of the densities."""
    size = len(point)
    magnitudes = [x for x in (*point, *rule.probabilities.values()) if x != 0]
    spread = int(max(-mpmath.log10(_number(x)) for x in magnitudes))
    with mpmath.workdps(60 + 4 * spread):
        rows: dict[int, dict[int, mpmath.mpf]] = defaultdict(dict)
        for (row, column), value in derivatives.items():
            rows[row][column] = _number(value)
        # A small shift keeps a singular matrix solvable.
        shift = mpmath.mpf(10) ** -(30 + 2 * spread)
        for row in range(size):
            rows[row][row] = rows[row].get(row, 0) - shift
        rows[dominant] = dict.fromkeys(range(size), mpmath.mpf(1))  # agents are conserved
        for index, side in enumerate(rule.law.sides or ([], []), start=size):
            rows[index] = dict.fromkeys(side, mpmath.mpf(-1)) | {index: mpmath.mpf(1)}
        vector = [mpmath.sqrt(k + 2) for k in range(size)]
        estimate = mpmath.mpf(0)
        for _ in range(40):
            right = {k: value for k, value in enumerate(vector) if k != dominant}
            image = _solve_sparse(rows, right)
            largest = max(right, key=lambda k: abs(image[k]))
            previous, estimate = estimate, vector[largest] / image[largest]
            vector = [image[k] * estimate for k in range(size)]
            if abs(estimate - previous) < 1e-16 * abs(estimate):
                break
        return estimate + shift if abs(estimate) > 1e6 * shift else mpmath.mpf(0)


def _solve_sparse(
    matrix: dict[int, dict[int, mpmath.mpf]], right: dict[int, mpmath.mpf]
) -> dict[int, mpmath.mpf]:
    """Gaussian elimination, sparsest row first. mpmath's own solver is dense, and cubic in M."""
    rows = [{**row, -1: right.get(index, 0)} for index, row in matrix.items()]
    eliminated = []
    while rows:
        pivot_row = rows.pop(min(range(len(rows)), key=lambda index: len(rows[index])))
        unknowns = sorted(pivot_row.keys() - {-1})
        floor = max(abs(pivot_row[k]) for k in unknowns) * mpmath.mpf(10) ** -(mpmath.mp.dps // 4)
        column = next(k for k in unknowns if abs(pivot_row[k]) > floor)
        pivot = pivot_row.pop(column)
        for row in rows:
            if column in row:
                factor = row.pop(column) / pivot
                row.update({k: row.get(k, 0) - factor * value for k, value in pivot_row.items()})
        eliminated.append((column, pivot, pivot_row))
    solution = {-1: mpmath.mpf(-1)}
    for column, pivot, row in reversed(eliminated):
        solution[column] = -mpmath.fsum(value * solution[k] for k, value in row.items()) / pivot
    return solution
