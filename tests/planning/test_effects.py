"""Each column of the linear model, against the power flow with that one thing done."""

import numpy as np
import pytest
from tasks import task_of

import es_dss
from es_dss.planning.linearised_limits import Stance
from es_dss.planning.proposal import Measure, Proposal
from es_dss.remedies.registry import kind_of

FEEDER = """\
New Circuit.c basekv=11 pu=1.03 mvasc3=300 mvasc1=250
New Transformer.reg buses=[sourcebus r] kvs=[11 11] kvas=[5000 5000] xhl=0.1 numtaps=4000
New RegControl.reg transformer=reg winding=2 vreg=123 band=0.02 ptratio=52.9 maxtapchange=4000
New LineCode.thin nphases=3 r1=0.5 x1=0.35 r0=0.9 x0=0.9 units=km normamps=45
New LineCode.thick nphases=3 r1=0.3 x1=0.3 r0=0.6 x0=0.8 units=km normamps=250
New LineCode.one nphases=1 r1=0.8 x1=0.4 r0=0.8 x0=0.4 units=km normamps=100
New Line.head bus1=r bus2=a linecode=thick length=1 units=km
New Line.trunk bus1=a bus2=b linecode=thin length=3 units=km
New Line.lateral bus1=b.1 bus2=f.1 linecode=one length=1 units=km
New Load.farm bus1=f.1 phases=1 kv=6.35 kw=60
New Capacitor.bank bus1=a kv=11 kvar=225 numsteps=3 states=[1 1 0]
New Load.works bus1=b kv=11 kw=700
New Transformer.t buses=[b lv] conns=[delta wye] kvs=[11 0.4] kvas=[50 50] xhl=4 %loadloss=1
New Load.shop bus1=lv kv=0.4 kw=52 pf=0.98
New Line.street bus1=lv bus2=h linecode=thick length=0.3 units=km
New Load.house bus1=h.2 phases=1 kv=0.231 kw=2
New PVSystem.roof bus1=h.2 phases=1 kv=0.231 kva=6 pmpp=5
BatchEdit Load..* vminpu=0.7
Set VoltageBases=[11 0.4] MaxControlIter=1000
CalcVoltageBases
"""


@pytest.fixture
def task(write):
    return task_of(es_dss.load_feeder(write(FEEDER)), full=True, droop=es_dss.Droop(1.02))


def linearised(task, rows=(), offers=None):
    flows = task.evaluate(Proposal(rows), task.evaluator.unchanged.flows.setting.cases)
    return task.market(flows, Stance(0.0), offers or task.measures.around(flows, task.kinds), 12)


def check(task, model, x, share, unbalance=0.25):
    """The change in every limit's level, within a share of its criterion's largest."""
    limits, about = task.goal.limits, model.columns.flows
    after = task.evaluate(model.columns.proposal(x), about.setting.cases)
    levels, _, rating = model.predict(x)
    predicted, exact = levels / rating - about.row_levels, after.row_levels - about.row_levels
    assert np.abs(exact).max() > 0.2
    for criterion in np.unique(limits.criterion):
        own = limits.criterion[limits.limit] == criterion
        if "taps" not in (name := limits.criteria[criterion].name):
            error = np.abs(predicted - exact)[:, own].max()
            least = unbalance if "unbalance" in name else 0.25
            assert error <= share * np.abs(exact[:, own]).max() + least, name


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("kind", "site", "share"),
    [
        ("tap", "t", 0.1),
        ("setpoint", "reg", 0.05),
        ("rephase", "line.lateral", 0.25),  # its own drop is reckoned without mutual impedance
        ("rephase", "load.house", 0.1),
        ("capacitor_off", "bank", 0.1),
        ("volt_var", "roof", 0.1),
        ("conductor", "trunk", 0.05),
        ("transformer", "t", 0.1),
    ],
)
def test_a_change_and_its_undoing(task, kind, site, share):
    model = linearised(task)
    measures = [measure for measure in model.columns.measures if measure.unit == (kind, site)]
    for measure in (measures[len(measures) // 2 - 1], measures[len(measures) // 2]):
        check(task, model, 1.0 * model.columns.of(measure), share)
    changed = linearised(task, [measure])
    check(task, changed, 0 * changed.columns.as_now, share)


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("row", "share"),
    [
        (es_dss.CapacitorControl("bank", "0.8-0.9"), 0.1),
        (es_dss.CapacitorControl("bank", "1.1-1.3"), 0.1),
        (es_dss.SwitchedCapacitor("b", 300, "1.1-1.3", 3), 0.1),
        (es_dss.Regulator("trunk", 0.95), 0.2),  # a move of 8%, to the edge of its bandwidth
    ],
)
def test_a_new_control_and_its_undoing(task, row, share):
    """Between a bank's thresholds its history decides, so these are far from its voltage."""
    measure = Measure((kind_of(row).name, row.site), (row,), (1.0,))
    # A regulator's phases may rest two taps apart, and each is two units of unbalance.
    unbalance = 4 if isinstance(row, es_dss.Regulator) else 0.25
    model = linearised(task, offers=[measure])
    check(task, model, 1.0 * model.columns.of(measure), share, unbalance)
    changed = linearised(task, [measure], [measure])
    check(task, changed, 0 * changed.columns.as_now, share, unbalance)


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("kind", "site", "kva"),
    [("capacitor", "b.2", 50), ("statcom", "h.1", 1), ("spring", "lv.3", 0.5)],
)
def test_a_device(task, kind, site, kva):
    model = linearised(task)
    columns, candidates = model.columns, model.columns.flows.setting.candidates
    item = list(zip(candidates.kind, candidates.names, strict=True)).index((kind, site))
    x = np.zeros(len(columns.item))
    column = np.flatnonzero(columns.item == item)[-1]
    x[column] = max(kva, columns.least[item] / columns.use[column])
    check(task, model, x, 0.1)
