"""Counts the packed and the scalar arithmetic in the sweep's machine code."""

import os
import re
import tempfile
from collections import Counter

# Only a fresh compilation keeps its assembly.
cache = tempfile.TemporaryDirectory()
os.environ["NUMBA_CACHE_DIR"] = cache.name

from common import machine  # noqa: E402

import es_dss  # noqa: E402
from es_dss.powerflow.kernel.sweep import sweep  # noqa: E402

ARITHMETIC = re.compile(r"^\s+v?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)([ps])d\s.*%(.mm)", re.M)

if __name__ == "__main__":
    es_dss.solve(es_dss.load_feeder("ieee13"), [es_dss.Spring("675.1", 0.5, 0.3)])
    assembly = sweep.inspect_asm(sweep.signatures[0])
    print(machine())
    for name, body in re.findall(
        r"^_ZN6es_dss\w*?\d+([a-z_]+)B\w+:$(.*?)\.Lfunc_end", assembly, re.M | re.S
    ):
        kinds = Counter(
            f"packed {size}" if kind == "p" else "scalar" for kind, size in ARITHMETIC.findall(body)
        )
        if kinds:
            print(f"{name:16}", ", ".join(f"{count} {kind}" for kind, count in kinds.most_common()))
