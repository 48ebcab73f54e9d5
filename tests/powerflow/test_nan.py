"""When OpenDSS itself gives NaN, the element that starts it is named."""

import numpy as np
import plain_opendss as plain
import pytest
from small_feeders import BASES, CORE

import es_dss

BYSTANDER = "New Generator.fine bus1=b kv=12.47 kw=50\n"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("New Load.n bus1=b kv=12.47 kw=10 pf=0", "Load.n has no finite"),
        ("New Load.n bus1=b kv=12.47 kw=nan", "Load.n has no finite"),
        ("New Load.n bus1=b kv=12.47 model=4 cvrwatts=-1e6", "current of Load.n"),
        ("New Generator.n bus1=z kv=7 kw=10 model=7", "Generator.n divides by zero"),
        ("New Generator.n bus1=z kv=7 kw=10 model=3", "Generator.n"),
        ("New PVSystem.n bus1=z kv=7 limitcurrent=yes", "PVSystem.n divides by zero"),
        ("New Isource.n bus1=b amps=nan", "Isource.n"),
        ("Edit Vsource.source pu=nan", "Vsource.source"),
        ("New Capacitor.n bus1=b kv=0", "Capacitor.n"),
        ("New Transformer.n buses=[b c] conns=[d d] ppm=0", "no path to ground at Transformer.n"),
    ],
)
def test_the_first_element_is_named(text, said, write):
    master = write(f"{CORE}{BYSTANDER}{text}\n{BASES}")
    plain.redirect(master)
    plain.run("solve")
    assert np.isnan(list(plain.voltages().values())).any()
    with pytest.raises(es_dss.EsDssError, match=said) as error:
        es_dss.load_feeder(master)
    assert "fine" not in str(error.value)
    assert "nan p.u." not in str(error.value)
