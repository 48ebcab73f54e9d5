"""A rating of 400 A that the files state is a rating, and OpenDSS's default is none."""

from pathlib import Path

import pytest

import es_dss

CASES = Path(__file__).parents[1] / "cases"
FEEDER = """\
New Circuit.c bus1=s basekv=11 mvasc3=500 mvasc1=500
New LineCode.bare r1=0.1 x1=0.1 r0=0.3 x0=0.3 units=km
New LineCode.rated r1=0.1 x1=0.1 r0=0.3 x0=0.3 units=km normamps=400
New LineCode.copy like=rated
New WireData.w rac=0.1 runits=km gmrac=0.9 gmrunits=cm diam=2.2 radunits=cm normamps=400
New LineGeometry.pole nconds=3 nphases=3 units=m
~ cond=1 wire=w x=-1 h=9 cond=2 wire=w x=0 h=9 cond=3 wire=w x=1 h=9
New Line.first bus1=s bus2=x length=0.1 normamps=400
{}
New Load.a bus1=a kv=11 kw=9000
Set VoltageBases=[11]
CalcVoltageBases
"""
LINE = "New Line.a bus1=s bus2=a length=0.1"


@pytest.mark.first_case
@pytest.mark.parametrize(
    ("text", "stated"),
    [
        (LINE, False),
        (f"{LINE} linecode=bare", False),
        (f"{LINE} emergamps=600", False),
        (f"{LINE} normamps=200 linecode=bare", False),  # the code undoes it
        ("New Line.a s a bare 0.1", False),
        ('New object="Line.a", s, a, bare, 0.1 ! normamps=400', False),
        (f"{LINE} normamps=400", True),
        (f"{LINE} linecode=bare NormA = (200 2 *)", True),
        (f"{LINE}\n~ normamps=4e2", True),
        (f"{LINE}\nLine.a.normamps=400", True),
        (f"{LINE}\nBatchEdit Line..* normamps=400", True),
        (f"{LINE} linecode=copy", True),
        (f"{LINE} geometry=pole", True),
        ("New Line.a s a rated 0.1", True),
        ("New Line.a like=first bus1=s bus2=a", True),
    ],
)
def test_however_it_is_written(text, stated, write, cli):
    master = write(FEEDER.format(text))
    loading = es_dss.assess(es_dss.load_feeder(master)).loading
    assert loading[["element", "normal_amps"]].values.tolist() == [["Line.a", 400.0]]
    assert ("no rating in the files" not in cli("assess", master).out) == stated


@pytest.mark.long
def test_hosting_and_plan_take_it_as_a_rating(cli):
    assert "no rating" not in cli("hosting", CASES / "rated-400.dss", "--kind", "load").out
    feeder = es_dss.load_feeder(CASES / "rated-400.dss")
    made = es_dss.plan(feeder, CASES / "prices.csv", full=True)
    assert made.before.peak_loading_percent == pytest.approx(526 / 4, abs=0.2)
    assert (made.within_limits, made.unrated) == (True, [])
    assert made.after.peak_loading_percent <= 100
