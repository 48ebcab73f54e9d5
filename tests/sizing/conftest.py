import pytest

import es_dss

THREE_HOMES = """set defaultbasefrequency=50
new circuit.c bus1=s basekv=0.4 pu=1.02 r1=0.02 x1=0.06 r0=0.02 x0=0.06
new loadshape.home npts=24 interval=1
~ mult=[.3 .3 .3 .3 .3 .4 .6 .8 .6 .4 .3 .3 .3 .3 .3 .4 .6 .9 1 1 .9 .7 .5 .4]
new loadshape.sun npts=24 interval=1 mult=[0 0 0 0 0 0 0 .2 .4 .7 .9 1 1 .9 .7 .4 .2 0 0 0 0 0 0 0]
new linecode.wire nphases=1 r1=0.5 x1=0.4 r0=0.5 x0=0.4 c1=0 c0=0 normamps=120
new line.a phases=1 bus1=s.1 bus2=a.1 linecode=wire length=0.2
new line.b phases=1 bus1=a.1 bus2=b.1 linecode=wire length=0.2
new line.c phases=1 bus1=b.1 bus2=c.1 linecode=wire length=0.2
new load.a phases=1 bus1=a.1 kv=0.23 kw=4 pf=0.95 daily=home
new load.b phases=1 bus1=b.1 kv=0.23 kw=5 pf=0.95 daily=home
new load.c phases=1 bus1=c.1 kv=0.23 kw=4 pf=0.95 daily=home
new generator.roof phases=1 bus1=c.1 kv=0.23 kw=10 pf=1 daily=sun vmaxpu=1.3
set voltagebases=[0.4]
calcvoltagebases
"""


@pytest.fixture(scope="session")
def homes_file(tmp_path_factory):
    (path := tmp_path_factory.mktemp("homes") / "homes.dss").write_text(THREE_HOMES)
    return path


@pytest.fixture(scope="session")
def homes(homes_file):
    return es_dss.load_feeder(homes_file)


@pytest.fixture(scope="session")
def homes_day(homes):
    return es_dss.load_scenarios(homes, "daily", steps=1)


@pytest.fixture
def few_sizes(write):
    """STATCOMs of 0.5, 1 and 1.5 kVA, which make 64 designs on the three homes."""
    return write(
        "device,fixed_cost,cost_per_kva,step_kva,max_kva\nstatcom,110,300,0.5,1.5", "few.csv"
    )
