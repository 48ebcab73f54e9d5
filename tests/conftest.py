import gc
import math
import os
import sys
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import matplotlib
import pytest
from campaigns import IS_EXTENDED

import es_dss
from es_dss.cli import main

matplotlib.use("agg")
START = Path.cwd()


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="Also run the long campaigns.")


def most_cases(item, is_long):
    if not is_long and item.get_closest_marker("long"):
        return 0
    if not is_long and item.get_closest_marker("first_case"):
        return 1
    few = item.get_closest_marker("few_cases")
    return few.args[0] if few and not IS_EXTENDED else math.inf


def pytest_collection_modifyitems(config, items):
    items.sort(key=lambda item: not item.get_closest_marker("lengthy"))
    kept, left_out, n_cases = [], [], Counter()
    for item in items:
        n_cases[item.function] += 1
        is_wanted = n_cases[item.function] <= most_cases(item, config.getoption("--long"))
        (kept if is_wanted else left_out).append(item)
    config.hook.pytest_deselected(items=left_out)
    items[:] = kept


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    """Away from the checkout, so that child processes use the installed package too."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def ieee13():
    return es_dss.load_feeder("ieee13-paper")


@pytest.fixture(scope="session")
def ieee34():
    return es_dss.load_feeder("ieee34-paper")


@pytest.fixture(scope="session")
def street():
    return es_dss.load_feeder("lv-pv")


@pytest.fixture(scope="session")
def other_feeder():
    """The path of a feeder that other people wrote."""
    if not os.environ.get("ES_DSS_FEEDERS"):
        pytest.skip("ES_DSS_FEEDERS does not name a folder of feeders: see docs/validation.md")

    def find(name):
        path = START / os.environ["ES_DSS_FEEDERS"] / name
        assert path.is_file(), f"ES_DSS_FEEDERS is set, but {path} is missing"
        return path

    return find


@pytest.fixture
def write(tmp_path):
    def write_file(text, name="master.dss", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode(encoding))
        return path

    return write_file


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs the command in this process."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["es-dss", *map(str, arguments)])
        threshold = gc.get_threshold()
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            warnings.simplefilter("always", es_dss.FeederWarning)
            main()
        gc.unfreeze()
        gc.set_threshold(*threshold)
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run
