"""Starting a helper process without forking, and without running the caller's script again."""

import sys
from pathlib import Path


def python_calling(module: str, function: str) -> list[str]:
    """The command of a Python that finds the same packages as this one, and calls a function."""
    root = Path(__file__).absolute().parents[2]
    own, *others = (Path(entry).absolute() for entry in sys.path or [str(root)])
    # The caller's folder goes last, so that a script there named dss.py cannot shadow the engine.
    search_path = [root, *others] if own == root else [*others, root, own]
    program = f"import sys; sys.path[:] = sys.argv[1:]; import {module} as m; m.{function}()"
    return [sys.executable, "-c", program, *map(str, search_path)]
