"""The threads of the linear algebra library."""

import os


def use_one_thread() -> None:
    """Call before NumPy is imported. More would slow start-up, crowd any workers, and change the rounding."""
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
