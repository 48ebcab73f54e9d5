"""BLAS rounds differently with more threads, and one input must give one result."""

import functools
from typing import Any

from threadpoolctl import ThreadpoolController

_libraries = functools.cache(ThreadpoolController)


def one_blas_thread() -> Any:
    """A context. It knows the libraries that were loaded when it was first asked for."""
    import scipy.linalg  # noqa: F401 - loads scipy's own BLAS

    return _libraries().limit(limits=1, user_api="blas")
