import matplotlib.pyplot as plt
import numpy as np
import pytest

import es_dss

SPRING = es_dss.Spring("675.1", 0.7, 0.2)


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


@pytest.mark.parametrize(("mode", "sign"), [("capacitive", 1), ("inductive", -1)])
def test_the_phasors_add_up_at_a_right_angle(ieee13, mode, sign):
    flow = es_dss.solve(ieee13, [es_dss.Spring("634.1", 0.5, 0.1), SPRING], mode)
    lines = es_dss.plot_phasors(flow, "675.a").lines[1:]
    site, ncl, spring = (complex(*np.diff(line.get_xydata(), axis=0)[0]) for line in lines)
    assert ncl + spring == pytest.approx(site) == flow.springs["v_pu"]["675.1"]
    assert abs(spring) == pytest.approx(0.2)
    assert np.angle(ncl / spring, deg=True) == pytest.approx(90 * sign)
    with pytest.raises(es_dss.InputError, match=r"no spring at 675\.2"):
        es_dss.plot_phasors(flow, "675.2")


def test_the_curve_passes_through_the_springs_own_point(ieee13):
    lines = es_dss.plot_operating_curve(ieee13, SPRING).lines
    for line, mode in zip(lines, ("capacitive", "inductive"), strict=True):
        own = es_dss.solve(ieee13, [SPRING], mode).springs.iloc[0]
        assert line.get_xydata()[line.get_markevery()[0]].tolist() == [own["kvar"], own["ncl_kw"]]
        assert line.get_xdata()[0] == 0
