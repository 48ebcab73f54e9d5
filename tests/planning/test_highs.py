"""The solver is shared with the user's own program."""

import subprocess
import sys

import numpy as np
import pytest

import es_dss
from es_dss.planning.highs import Highs

OWN_SOLVE = """
import highspy, es_dss
def own():
    h = highspy.Highs()
    h.setOptionValue("output_flag", False)
    h.setOptionValue("threads", 2)
    h.addVar(1, 2)
    h.changeColCost(0, 1)
    assert h.run() == highspy.HighsStatus.kOk and h.getObjectiveValue() == 1
def ours(_=None):
    assert es_dss.plan(es_dss.load_feeder("ieee13-paper"), devices="capacitor").within_limits
"""
IN_THREADS = "list(__import__('concurrent.futures').futures.ThreadPoolExecutor(3).map(ours, 'abc'))"


@pytest.mark.long
@pytest.mark.parametrize("order", ["own(); ours(); own()", "ours(); own()", IN_THREADS])
def test_both_solves_work_and_the_output_survives(order):
    program = f"{OWN_SOLVE}\n{order}\nprint('seen')"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "seen"


def test_a_failure_is_raised_and_blamed_on_the_solver():
    highs = Highs()
    highs.setOptionValue("output_flag", False)
    with pytest.raises(es_dss.EsDssError, match="setOptionValue was refused"):
        highs.setOptionValue("no_such_option", 1)
    highs.addVar(-np.inf, np.inf)
    highs.changeColCost(0, 1)
    with pytest.raises(es_dss.EsDssError, match=r"HiGHS failed \(Unbounded\)"):
        highs.solve()
