"""Independent densities: one is dropped for each conserved sum.

A conserved sum gives the Jacobian a zero eigenvalue that says nothing about stability, and makes
the noise matrix singular. In independent densities both are gone.
"""

import numpy as np
from scipy.linalg import qr


class Independent:
    """The densities that are kept, for conserved sums whose weights are the rows of `sums`.

    With `near`, the largest densities of that point are dropped, so that the small ones keep their
    relative accuracy.

    >>> Independent(np.ones((1, 3)), near=np.array([0.1, 0.7, 0.2])).kept.tolist()
    [0, 2]
    """

    def __init__(self, sums: np.ndarray, near: np.ndarray | None = None) -> None:
        count, size = sums.shape
        preference = np.arange(size) if near is None else near.argsort().argsort()
        _, pivots = qr(sums * (1 + preference / size), mode="r", pivoting=True, check_finite=False)
        self.dropped = dropped = pivots[:count]
        self.kept = np.sort(pivots[count:])
        #: The change in all the densities that a change in the kept ones brings.
        self.lift = np.eye(size)[:, self.kept]
        self.lift[dropped] = -np.linalg.solve(sums[:, dropped], sums[:, self.kept])

    def jacobian(self, full: np.ndarray) -> np.ndarray:
        """The Jacobian in the kept densities, from that in all of them."""
        rows = full[..., self.kept, :]
        return rows[..., self.kept] + rows[..., self.dropped] @ self.lift[self.dropped]

    def noise(self, full: np.ndarray) -> np.ndarray:
        """The same for a noise or covariance matrix."""
        return full[..., self.kept, :][..., self.kept]

    def leading_mode(self, full: np.ndarray) -> tuple[complex, np.ndarray]:
        """The eigenvalue with the largest real part, and its change in all the densities."""
        values, vectors = np.linalg.eig(self.jacobian(full))
        first = values.real.argmax()
        return complex(values[first]), self.lift @ vectors[:, first]
