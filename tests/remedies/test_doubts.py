"""What is doubtful in a design, or ignored, is said and not refused."""

import re
from pathlib import Path

import pytest

import es_dss

CASES = Path(__file__).parents[1] / "cases"
BUSBAR = (CASES / "busbar-as-cable.dss").read_text()
BARE = "linecode=al95 length=60 units=m", "r1=0.0003 x1=0.0001 length=60"


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("edit", "row", "said"),
    [
        (("xhl=4", "xhl=4 wdg=1 mintap=0.975 maxtap=1.025"), "tap,t,0.95", "t, 0.975 and 1.025"),
        (("", ""), "tap,t,0.85", "outside the MinTap and MaxTap"),
        (("", ""), "conductor,street,busbar", "busbar seems not to be a conductor"),
        ((" normamps=360", ""), "conductor,street,al240", "Line.street loses its 215 A"),
        (BARE, "conductor,street,al240", "length of Line.street, so es-dss takes it to be m"),
    ],
)
def test_a_doubtful_change_is_made_with_a_warning(edit, row, said, write, cli):
    design = write(f"device,site,value\n{row}\n", "design.csv")
    done = cli("assess", write(BUSBAR.replace(*edit)), "--design", design, "--out", "out")
    assert (done.status, done.err.count(said)) == (0, 1)
    assert said in next(Path("out").glob("*.html")).read_text(encoding="utf-8")


@pytest.mark.filterwarnings("error::es_dss.FeederWarning")
def test_a_sound_change_is_made_without_one(write):
    feeder = es_dss.load_feeder(write(BUSBAR.replace("xhl=4", "xhl=4 wdg=1 mintap=0.95")))
    design = [es_dss.Tap("t", 0.95), es_dss.Conductor("street", "al240")]
    assert es_dss.assess(feeder, design).notes == []


SPRING, STATCOM, CAPACITOR = (
    "spring,north5.1,,0.5,0.3",
    "statcom,north6.1,3,,",
    "capacitor,north6.1,3,,",
)


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("command", "row", "ignored"),
    [
        ("flow", SPRING, ["slope", "reference"]),
        ("flow --mode droop", SPRING, []),
        ("flow", STATCOM, ["slope"]),
        ("verify", SPRING, ["slope", "reference"]),
        ("verify --mode droop", SPRING, []),
        ("export", CAPACITOR, ["slope", "reference"]),
        ("export --scenarios daily", SPRING, []),
        ("assess", None, ["slope", "reference"]),
        ("assess", SPRING, []),
        ("assess --mode inductive", SPRING, ["slope", "reference"]),
        ("hosting --places north6", CAPACITOR, ["slope", "reference"]),
        ("plan --devices statcom", None, ["slope"]),
        ("plan", None, []),
        ("optimize --springs 1", None, ["slope", "reference"]),
    ],
)
def test_a_droop_that_nothing_follows_is_pointed_out(command, row, ignored, write, cli):
    design = ["--design", write(f"device,site,kva,nclp,ves\n{row}\n", "d.csv")] if row else []
    name, *options = command.split()
    done = cli(name, "lv-pv", *options, *design, "--droop-slope", 20, "--droop-reference-pu", 1.01)
    assert (done.status, re.findall(r"The droop's (\w+) of .* is ignored", done.err)) == (
        0,
        ignored,
    )
