"""What is doubtful in a design, or ignored, is said and not refused."""

from pathlib import Path

import pytest

import es_dss

CASES = Path(__file__).parents[1] / "cases"
BUSBAR = (CASES / "busbar-as-cable.dss").read_text()
BARE = "linecode=al95 length=60 units=m", "r1=0.0003 x1=0.0001 length=60"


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
