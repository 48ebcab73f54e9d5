import os
import subprocess
import sys

import pytest
from small_feeders import BASES, CORE

PROGRAM = """
import sys
from pathlib import Path
from es_dss.model.conditions import CircuitFiles
from es_dss.opendss import client
print(ascii(client.call("read_circuit", CircuitFiles(Path(sys.argv[1]))).buses))
"""


@pytest.mark.first_case
@pytest.mark.parametrize("name", ["tmpé", "临时", "not-utf8-\udce9"])
def test_any_temporary_folder_and_any_name_work_in_the_c_locale(name, write, tmp_path):
    folder = tmp_path / "temporary" / name
    try:
        folder.mkdir(parents=True)
    except (OSError, UnicodeError):
        pytest.skip("the file system refuses this name")
    write("1\n0.5\n", "shape.csv")
    master = write(
        CORE + "New LoadShape.s npts=2 mult=(file=shape.csv)\n"
        "New Line.x bus1=b bus2=CAFÉ linecode=wire\nNew Load.x bus1=café kv=12.47 kw=9\n" + BASES
    )
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, master],
        env=os.environ | {"LC_ALL": "C", "TMPDIR": str(folder)},
        capture_output=True,
        text=True,
    )
    assert (done.stdout, done.stderr) == (ascii(["src", "a", "b", "café"]) + "\n", "")
    assert list(folder.parent.rglob("*")) == [folder]
