import numpy as np
import pytest

from es_dss.model.limits import excess_pu, kept_band, outside_pu

V_PU = np.array([0.93, 0.96, 1.08])


def test_the_excess_is_measured_from_the_nearer_edge():
    assert excess_pu(V_PU, (0.95, 1.05)) == pytest.approx([0.02, -0.01, 0.03])
    assert outside_pu(V_PU, (0.95, 1.05)) == pytest.approx([0.02, 0, 0.03])


def test_what_is_outside_already_may_get_a_little_worse():
    low, high = kept_band(V_PU, (0.95, 1.05))
    assert [*low, *high] == pytest.approx([0.929, 0.95, 0.95, 1.05, 1.05, 1.081])
