"""Work is shared between processes; BLAS threads inside each would only fight over the cores."""

import os

from threadpoolctl import threadpool_limits

_SETTINGS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def one_blas_thread() -> None:
    """For a process that is ours alone: the command, or a worker. The user's own setting stays."""
    if not any(name in os.environ for name in _SETTINGS):
        threadpool_limits(1)  # for libraries that have loaded
        os.environ.update(dict.fromkeys(_SETTINGS, "1"))  # for those that load later
