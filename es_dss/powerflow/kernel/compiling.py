"""How our kernels are compiled and cached."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.registry import cpu_target
from numba.extending import register_jitable

# Fused multiply-add only: the rest of fast maths would assume away NaN and infinity.
# The kernels allocate nothing, so they go without numba's reference counting (_nrt).
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_EQUATIONS = ("model/loadmodel", "model/spring", "remedies/capacitor", "remedies/statcom")

inlined = register_jitable(forceinline=True, **_OPTIONS)
called = register_jitable(**_OPTIONS)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, cached beside the source or else in the user's cache folder."""
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # neither folder is writable
        return numba.njit(nogil=True, **_OPTIONS)(function)


@functools.cache
def start_numba() -> None:
    """Load numba's own tables, on which the first kernel would spend a third of a second."""
    cpu_target.target_context.refresh()


def source_stamp() -> int:
    """Changes with any file that the sweep is compiled from. numba watches only one of them."""
    here = Path(__file__).parent
    files = [*sorted(here.glob("*.py")), *(here.parents[1] / f"{name}.py" for name in _EQUATIONS)]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in files))
    return int(digest.hexdigest()[:12], 16)


def on_first_compile(action: Callable[[], None]) -> None:
    """Call `action` if a kernel is not in the cache and has to be compiled."""
    pending = [action]

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: Any) -> None:
            """Only the start matters."""

    event.register("numba:compile", Listener())
