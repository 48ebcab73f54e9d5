"""Draws a design's page in a second process, which loads matplotlib while the search runs.

That is a quarter of a short command's time. Without a spare core the page is drawn in place.
"""

import contextlib
import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import Any

from es_dss.system.processes import python_calling


def draw_here(result: Any, flows: Any) -> str:
    from es_dss.report.design_page import design_page

    return design_page(result, flows)


@contextlib.contextmanager
def drawing_process() -> Iterator[Callable[[Any, Any], str]]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if (cores or 1) < 2 or "matplotlib.figure" in sys.modules:
        yield draw_here
        return
    command, pipe = python_calling(__name__, "serve"), subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as helper:

        def draw(result: Any, flows: Any) -> str:
            page = helper.communicate(pickle.dumps((result, flows)))[0]
            return page.decode() if helper.returncode == 0 else draw_here(result, flows)

        try:
            yield draw
        finally:
            helper.kill()


def serve() -> None:
    gc.disable()
    from es_dss.report.design_page import picture

    picture("The first figure loads the fonts.", lambda ax: ax.plot([0, 1]), 2)
    sys.stdout.buffer.write(draw_here(*pickle.load(sys.stdin.buffer)).encode())
    sys.stdout.flush()
    os._exit(0)
