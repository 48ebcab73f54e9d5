"""How our kernels are compiled and cached."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target
from numba.extending import register_jitable

# Fused multiply-add only: the rest of fast maths would assume away NaN and infinity.
# The kernels allocate nothing, so they go without numba's reference counting (_nrt).
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_EQUATIONS = (
    "model/loadmodel",
    "model/spring",
    "model/converters",
    "remedies/capacitor",
    "remedies/statcom",
)

inlined = register_jitable(forceinline=True, **_OPTIONS)
called = register_jitable(**_OPTIONS)


class _DispensableCache(FunctionCache):
    """numba's cache, in which a file that cannot be read or written is only a miss."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise almost anything
            self._delete_files()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            # numba writes the index first, so it may now point to the code of an older source.
            self._delete_files()

    def _delete_files(self) -> None:
        """This kernel's index and data, so that the next save starts afresh."""
        for path in Path(self.cache_path).glob(f"{self._impl.filename_base}.*nb[ic]"):
            with contextlib.suppress(OSError):
                path.unlink()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, cached beside the source or else in the user's cache folder."""
    compiled: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # neither folder is writable
        compiled._cache = _DispensableCache(function)  # where cache=True puts numba's own
    return compiled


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
