import csv
import html.parser
import os
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import plain_opendss as plain
import pytest
from small_feeders import BASES, CORE

import es_dss
from es_dss.report.design_words import verdict

NAMES = [
    "=cmd|x",
    "+sum",
    "-neg",
    "<script>alert(1)<\\script>",
    "$x^{$",
    "[red]b",
    "two words",
    "it's",
    "é;ñ",
]


def quoted(name):
    return f'"{name}"'


@pytest.fixture
def awkward(write):
    lines = [
        f"New Line.l{k} bus1=b bus2={quoted(name)} linecode=wire\n"
        f"New Load.d{k} bus1={quoted(name + '.1')} phases=1 kv=7.2 kw=50\n"
        for k, name in enumerate(NAMES)
    ]
    return write(
        CORE + "".join(lines) + BASES, "<b>&'$(x).dss" if os.name != "nt" else "&'$(x).dss"
    )


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.addresses = [], "", []
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_names_stay_text_everywhere(awkward, cli):
    outcome = cli("optimize", awkward, "--springs", len(NAMES) + 4)
    sites = {f"{name}.1" for name in NAMES}
    assert outcome.status == 0
    page = Page("results/report.html")
    assert "b" not in page.tags
    assert page.tags.count("script") == 2  # the map's data, and the page's own
    for site in sites:
        assert site in outcome.out
        assert site in page.text
    for path in Path("results").glob("*.csv"):
        with path.open(encoding="utf-8-sig") as file:
            for row in csv.DictReader(file):
                assert (row.get("site") or row["node"])[0] not in "=+-@"
    design = es_dss.read_design("results/design.csv")
    assert sites < {spring.site for spring in design}
    assert (
        design == es_dss.load_result("results").springs == es_dss.read_design("results/result.json")
    )

    assert cli("export", awkward, "--design", "results/design.csv").status == 0
    plain.redirect(awkward, Path("results/springs.dss").resolve())
    assert (
        plain.error_pu(es_dss.solve(es_dss.load_feeder(awkward), design), plain.voltages()) < 1e-6
    )


@pytest.mark.long
def test_a_console_that_is_not_utf8(awkward):
    environment = os.environ | {
        "PYTHONIOENCODING": "ascii",
        "LC_ALL": "C",
        "PYTHONUTF8": "0",
        "PYTHONCOERCECLOCALE": "0",
    }
    done = subprocess.run(
        [sys.executable, "-m", "es_dss", "sites", awkward], capture_output=True, env=environment
    )
    assert done.returncode == 0, done.stderr
    assert b"two words.1" in done.stdout


def test_the_page_is_whole_and_self_contained(ieee34, tmp_path):
    problem = es_dss.PlacementProblem(ieee34, 2, qt=0.2)
    result = es_dss.optimize(problem)
    es_dss.write_results(problem, result, tmp_path)
    page = Page(tmp_path / "report.html")
    pictures = ["data:image/png;"] * 2
    assert [address[:15] for address in page.addresses] == [*pictures, "design.csv", pictures[0]]
    for words in (
        "With 2 springs",
        "bypassed",
        "The budget binds",
        "OpenDSS agrees",
        "es-dss optimize ieee34-paper",
    ):
        assert words in page.text
    assert es_dss.load_result(tmp_path / "result.json") == result
    with pytest.raises(es_dss.InputError, match="not of this problem"):
        es_dss.write_results(es_dss.PlacementProblem(ieee34, 2, qt=0.3), result, tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": 2}', "has format 2.*upgrade"),
        ("[]", "has format None"),
        ('{"format": 1', "not valid JSON"),
        ('{"format": 1}', "missing"),
    ],
)
def test_unknown_results_are_refused(text, message, write):
    with pytest.raises(es_dss.InputError, match=message):
        es_dss.load_result(write(text, "result.json"))


def test_plots_take_and_return_axes(street):
    day = es_dss.optimize(es_dss.PlacementProblem(street, 2, scenarios="daily"), counts=[1, 2])
    front = es_dss.optimize(
        es_dss.PlacementProblem(street, 2, objectives="losses,kva"), generations=2
    )
    plots = [
        (es_dss.plot_feeder, street, day.springs),
        (es_dss.plot_profile, es_dss.solve(street)),
        (es_dss.plot_convergence, day),
        (es_dss.plot_counts, day),
        (es_dss.plot_day, day),
        (es_dss.plot_day_modes, day),
        (es_dss.plot_front, front),
    ]
    for plot, *arguments in plots:
        given = plt.subplots()[1]
        assert plot(*arguments, ax=given) is given
        assert given.has_data() and plot(*arguments).has_data()
        plt.close("all")
    with pytest.raises(es_dss.InputError, match="has no front"):
        es_dss.plot_front(day)


@pytest.mark.long
def test_importing_leaves_the_backend_alone():
    program = (
        "import sys, matplotlib; from es_dss import *; print(matplotlib.get_backend(), "
        "'matplotlib.pyplot' in sys.modules)"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", program], env=os.environ | {"MPLBACKEND": "svg"}, text=True
    )
    assert printed == "svg False\n"


def test_springs_that_do_worse_than_bypass_get_no_credit(ieee13):
    result = es_dss.optimize(es_dss.PlacementProblem(ieee13, 1, mode="inductive", sites="675.1"))
    assert result.bypass_objective < result.objective < result.base_objective
    assert "The springs themselves do not help" in " ".join(verdict(result))


def test_the_wrong_kind_of_argument_gets_a_plain_error(ieee13):
    problem, flow = es_dss.PlacementProblem(ieee13, 1), es_dss.solve(ieee13)
    for call in (
        lambda: es_dss.load_scenarios("lv-pv"),
        lambda: es_dss.PlacementProblem(ieee13, 1, scenarios=[ieee13]),
        lambda: es_dss.write_results(flow, problem, "out"),
        lambda: es_dss.solve(ieee13, [], "droop", droop=20),
        lambda: es_dss.plot_feeder(flow),
        lambda: es_dss.plot_profile(ieee13),
        lambda: es_dss.plot_profile(flow, "a"),
        lambda: es_dss.plot_convergence(problem),
        lambda: es_dss.plot_runs(problem),
    ):
        with pytest.raises(es_dss.InputError):
            call()
