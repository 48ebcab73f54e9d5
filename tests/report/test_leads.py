"""Every summary and page leads with four sentences at most, and loses nothing by that."""

import html
import re
from pathlib import Path

import pytest

from es_dss.report.verdict import Verdict
from es_dss.system.alerts import alert

DESIGN = "device,site,kva,nclp,ves\nstatcom,north6.1,4,,\nspring,north6.2,,0.7,0.4\n"
STUDY = "feeders = 'ieee13-paper'\nsprings = 1\nmethods = ['auto', 'paper-ga']\nseeds = 2"


def test_only_a_caveat_s_first_sentence_leads_and_all_of_it_follows():
    worse = alert("worse", "it is at 0.9 p.u. at noon. 3 homes see that.")
    verdict = Verdict("Buy it.", "It helps.", [worse, "It is dear."], "Next, ask.", ["It is red."])
    assert verdict.lead == ["Buy it. It helps.", "Worse: it is at 0.9 p.u. at noon.", "Next, ask."]
    assert verdict.lead[1].kind == "worse"
    assert verdict.rest == [worse, "It is dear.", "It is red."]


@pytest.mark.first_case
@pytest.mark.parametrize(
    "command",
    [
        "assess ieee13",
        "assess lv-pv --scenarios daily --design d.csv --rule en50160",
        "assess ieee13 lv-pv --jobs 1",
        "plan ieee13 --devices capacitor",
        "plan lv-pv --devices statcom",
        "hosting lv-pv --scenarios daily --design d.csv",
        "optimize ieee13-paper --springs 2",
        "simulate lv-pv --samples 2",
        "simulate lv-pv --samples 2 --design d.csv",
        "tradeoff lv-pv --samples 2 --devices statcom --time-limit 1",
        "study study.toml --jobs 1",
    ],
)
def test_each_command(cli, write, command):
    write(DESIGN, "d.csv")
    write(STUDY, "study.toml")
    done = cli(*command.split(), "--out", "results")
    lead = re.sub(r"^Found .*\n", "", done.out).split("\n\n")[0].split("\n")
    assert 2 <= len(re.split(r"(?<=\.)\s(?=[A-Z\d])", "\n".join(lead))) <= 4
    assert lead[-1].startswith("Next, ")
    page = Path("results/report.html").read_text(encoding="utf-8")
    shown = re.findall(r"<p[^>]*>(.*)</p>", page.split('class="lead">')[1].split("</div>")[0])
    assert [*map(html.unescape, shown)] == lead
    assert max(page.count("OpenDSS agrees"), done.out.count("OpenDSS agrees")) <= 1
