import pytest
from fleet_net import MASTER

from es_dss.fleet import running


@pytest.fixture
def net(write):
    def make(**kw_by_name):
        write("0.5\n1\n", "net/shared/day.csv")
        for name, kw in kw_by_name.items():
            write(MASTER, f"net/{name}/Master.dss")
            write(f"New Load.mill bus1=mill kv=11 kw={kw} daily=day", f"net/{name}/loads.dss")

    return make


@pytest.fixture
def in_this_process(monkeypatch):
    """Spares the start of a worker."""
    execute = running.execute
    monkeypatch.setattr(running, "execute", lambda *given, **_: execute(*given[:3], 1, None))
