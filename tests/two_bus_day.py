"""A small feeder with a day of load and sun, and how its runs compare with OpenDSS left alone."""

from pathlib import Path

import numpy as np
import plain_opendss as plain
import pytest

CASES = Path(__file__).parent / "cases"
FEEDER = (CASES / "pv-kvar.dss").read_text().split("New PVSystem")[0]
BASES = "\nSet VoltageBases=[12.47]\nCalcVoltageBases\nSet MaxControlIter=1000\n"


def extremes_pu(master, step_s=3600, count=24, mode="daily", first=(), buses="bc"):
    """[step, lowest or highest] in OpenDSS's own run."""
    plain.redirect(master)
    plain.run(*first)
    rows = [
        [v for node, v in plain.magnitudes_pu().items() if node.split(".")[0] in buses]
        for _ in plain.steps(mode, step_s, count)
    ]
    return np.column_stack([np.min(rows, axis=1), np.max(rows, axis=1)])


def ours_pu(found):
    """The same of an assessment, with its design if it has one."""
    return found.steps[["lowest_pu", "highest_pu"]].to_numpy()[-len(found.hours) :]


def assert_same_steps(found, theirs_pu, within_pu=1e-6):
    assert ours_pu(found) == pytest.approx(theirs_pu, abs=within_pu)
