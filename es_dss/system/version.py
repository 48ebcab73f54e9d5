"""Our version, and those of the libraries that can change a result."""

import platform

VERSION = "1.2.0"
_LIBRARIES = ("numba", "numpy", "opendssdirect.py", "pymoo", "scipy")


def versions(*more: str) -> dict[str, str]:
    from importlib.metadata import version  # slow, and --help does not need it

    own = {"es-dss": VERSION, "python": platform.python_version()}
    return own | {name: version(name) for name in (*_LIBRARIES, *more)}
