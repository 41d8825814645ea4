"""A fixed point's eigenvalues: in doubles, and with more digits where those cannot tell a sign."""

from contextlib import suppress

import numpy as np
from flint import arb_mat, fmpq
from scipy.sparse.linalg import ArpackNoConvergence, eigs

from theory.numeric.fixed_points import stability
from theory.numeric.fixed_points.equations import affords_digits
from theory.numeric.fixed_points.root_search import refined
from theory.numeric.independent import Independent
from theory.numeric.system import System
from theory.precision import flint_working
from theory.symbolic.algebra.polynomials import rational

#: The size, relative to the Jacobian's, below which a real part in doubles may be rounding.
DOUBTFUL = 1e-12
_GAP = 1e3  # the least ratio between the other eigenvalues and those near 0
_QUICK_DIGITS = 40
_MATRIX_DIGITS = 2 * _QUICK_DIGITS
_WATCHED = 2  # decaying modes of a large system, beside those that grow
_LEAST_SHIFT = 1e-3  # of the fastest rate


def fastest_rate(x: np.ndarray, jacobian: np.ndarray, flux: np.ndarray) -> float:
    """What the eigenvalues' rounding errors are relative to. The whole Jacobian may cancel."""
    return float(max(abs(jacobian).max(), flux.max() / x.max(initial=1e-300)))


def eigenvalues_inside(jacobian: np.ndarray, sums: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The eigenvalues of the Jacobian in independent densities, in doubles."""
    return np.linalg.eigvals(_balanced(jacobian, sums, x)).astype(complex)


def leading_eigenvalues(
    system: System, point: np.ndarray, jacobian: np.ndarray, nearby: np.ndarray
) -> np.ndarray:
    """Those of a large system that grow, and a few more, given those of a point nearby.

    Arnoldi's method finds the ones nearest to a shift, which lies to the right of them all. It can
    miss a pair that oscillates much faster than the slowest modes decay.
    """
    matrix = _balanced(jacobian, system.sums, point[: system.size])
    shift = max(2 * nearby.real.max(), _LEAST_SHIFT * abs(matrix.diagonal()).max())
    count, first = int((nearby.real > 0).sum()) + _WATCHED, np.cos(np.arange(len(matrix)) ** 2)
    with suppress(ArpackNoConvergence):
        values = eigs(
            matrix, count, sigma=shift, v0=first, tol=1e-9, maxiter=30, return_eigenvectors=False
        )
        if values.real.min() < 0:
            # The last one may be half of a complex pair.
            is_single = ~np.isclose(values[:, None], values.conj(), 1e-7, 0).any(axis=1)
            return np.concatenate([values, values[is_single].conj()])
    return np.linalg.eigvals(matrix).astype(complex)


def _balanced(jacobian: np.ndarray, sums: np.ndarray, x: np.ndarray) -> np.ndarray:
    independent = Independent(sums, near=x)
    # Scaling by √x makes the matrix nearly symmetric, which keeps its small eigenvalues accurate.
    scale = np.sqrt(np.maximum(x[independent.kept], 1e-30))
    return independent.jacobian(jacobian) * scale / scale[:, None]


def sure_eigenvalues(
    system: System,
    point: np.ndarray,
    jacobian: np.ndarray,
    fastest: float,
    directions: np.ndarray,
    uncertainty: float = 0,
) -> np.ndarray:
    """The same with the right sign, however small.

    The point, which rounding may have moved by its `uncertainty`, is refined along `directions`.
    """
    x = point[: system.size]
    values = eigenvalues_inside(jacobian, system.sums, x)
    doubt = (DOUBTFUL + uncertainty * affords_digits(system)) * fastest
    is_doubtful = abs(values.real) <= doubt
    if not is_doubtful.any():
        return values
    if not affords_digits(system):
        return np.where(is_doubtful, 1j * values.imag, values)
    exact = [rational(entry) for entry in point]
    is_small = abs(values) <= _GAP * doubt
    has_gap = (abs(values[~is_small]) > _GAP * abs(values[is_small]).max(initial=0)).all()
    if has_gap and is_small[is_doubtful].all():
        exact, error = refined(system, exact, _QUICK_DIGITS, directions)
        small = _slowest(system, exact, fastest, int(is_small.sum()))
        # An error ε in a matrix can move a k-fold eigenvalue by the k-th root of ε.
        in_matrix = float(error) + 10.0**-_MATRIX_DIGITS
        if (abs(small.real) > _GAP * fastest * in_matrix ** (1 / len(small))).all():
            return np.concatenate([values[~is_small], small])
    digits = stability.digits_for(-np.log10(x.min(where=x > 0, initial=1)))
    exact, error = refined(system, exact, digits, directions)
    return np.array(stability.exact_eigenvalues(system, exact, error, digits), complex)


def _slowest(system: System, point: list[fmpq], fastest: float, count: int) -> np.ndarray:
    """The eigenvalues nearest to 0, as the largest of the inverse; 0 for any with no sure sign."""
    size, sums = system.size, arb_mat(*system.sums.shape, system.sums.ravel().tolist())
    rows = system.precise(point[:size], point[size:], _MATRIX_DIGITS).derivatives
    with flint_working(_MATRIX_DIGITS):
        # A penalty on the conserved sums moves their zero eigenvalues away, and no other.
        matrix = arb_mat([row[:size] for row in rows]) - sums.transpose() * sums * fastest
        unit = arb_mat(np.eye(size).tolist())
        inverse = np.array(matrix.solve(unit, nonstop=True, algorithm="approx").tolist(), float)
    if not np.isfinite(inverse).all():
        return np.zeros(count)
    values = np.linalg.eigvals(inverse).astype(complex)
    largest = values[np.argsort(-abs(values))[:count]]
    return 1 / np.where(abs(largest.real) > DOUBTFUL * abs(inverse).max(), largest, np.inf)
