import pytest
from small_feeders import BASES, CORE

import es_dss
from es_dss import Spring
from es_dss.inputs.designs import design_csv

DESIGN = [Spring("675.1", 0.7, 0.45), Spring("634.3", 0.25, 0.1)]


@pytest.mark.parametrize(
    "text",
    [
        "site,nclp,ves\n675.1,0.7,0.45\n634.3,0.25,0.1",
        "\ufeffSite;NCLP;Ves\r\n675,1;0,7;0,45\r\n;;\r\n634,3;0,25;0,1\r\n",
        'Design of May,,\n\n"site","nclp","ves"\n"675,1","0,7","0,45"\n"634,3","0,25","0,1"\n,,\n',
        "sep=;\nnote;ves;site;nclp\nx;4,5E-01; 675A ;70%\n;.1;634c;25 %\n",
        "site\tnclp\tves\r675.1.0\t0.7\t0.45\r634.c\t0.25\t0.1\r",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_as_excel_saves_them(text, encoding, ieee13, write):
    assert es_dss.solve(ieee13, es_dss.read_design(write(text, "d.csv", encoding))).design == DESIGN


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("site,nclp\n675.1,0.7\n", "no column 'ves'"),
        ("site,nclp,ves\n", "holds no springs"),
        ("site,nclp,ves\n675.1,NaN,0.4\n", "row 2: 'nclp' is 'NaN'"),
        ("site,nclp,ves\n675.1,70,0.4\n", "row 2: nclp at 675.1 is 70"),
        ("site,nclp,ves\n675.1,0.7\n", "row 2: the cell for 'ves' is empty"),
        ("site,nclp,ves\n675,1,0,7,0,4\n", "row 2 has more cells"),
        ("site,nclp,ves,ves\n675.1,0.7,0.1,0.2\n", "two columns are 'ves'"),
        ("site,nclp,ves\n675.1,0.7,0.4\n675a,0.5,0.4\n", "site 675.1 twice"),
        ("site,nclp,ves\n765.1,0.7,0.4\n", "no site '765.1'. Did you mean"),
        ("point,design\n1,675.1:0.7:0.4\n", "--point"),
        ('{"format": 7}', "has format 7"),
    ],
)
def test_bad_designs(text, message, ieee13, write):
    with pytest.raises(es_dss.InputError, match=message):
        es_dss.solve(ieee13, es_dss.read_design(write(text, "d.csv")))


@pytest.mark.filterwarnings("error")
def test_whole_numbers_with_a_point_and_full_width_words(write):
    rows = "spring,675.1,,0.7,0.45,1.0,ｄｒｏｏｐ\ncapacitor,675.0,600.0,,,3.0,droop\n"
    design = es_dss.read_design(write(f"device,site,kva,nclp,ves,phases,mode\n{rows}", "d.csv"))
    assert design == [DESIGN[0], es_dss.Capacitor("675", 600, 3)]
    assert design.operation == {"mode": "droop"}


def test_an_ambiguous_short_name_is_refused(write):
    loads = "New Line.x bus1=b bus2=aa linecode=wire\nNew Load.x bus1=aa.2 phases=1 kv=7.2 kw=9\n"
    loads += "New Load.y bus1=a.1.2 phases=1 kv=12.47 kw=9\n"
    feeder = es_dss.load_feeder(write(CORE + loads + BASES))
    with pytest.raises(es_dss.InputError, match=r"could be any of a\.1\.2, aa\.2"):
        es_dss.solve(feeder, [Spring("aab", 0.5, 0.2)])


@pytest.mark.parametrize(
    "name", ["=1+1.1", "+a.1", "-a.1", "@a.1", "'=a.1", "'a.1", "a,b;=c.1", "é.1", "# a.1"]
)
def test_any_name_survives_a_round_trip_at_full_precision(name, write):
    design = [Spring(name, 0.1 + 0.2, 1 / 3)]
    text = design_csv(design)
    assert text.splitlines()[1].lstrip('"')[0] not in "=+-@"
    assert es_dss.read_design(write(text, "d.csv")) == design


def test_a_spring_needs_no_nclp_in_a_design_that_only_heaters_can_take(street, write):
    spring = "device,site,ves,value,kva\nspring,north6.2,0.436,,\n"
    others = "timer,north6.2,,10-15,\nback_to_back,north5.1,,,1\n"
    design = es_dss.read_design(write(spring + others, "mine.csv"))
    assert design == [
        Spring("north6.2", 1, 0.436),
        es_dss.Timer("north6.2", "10-15"),
        es_dss.BackToBack("north5.1", 1),
    ]
    with pytest.raises(es_dss.InputError, match="simulate"):
        es_dss.assess(street, design)
    with pytest.raises(es_dss.InputError, match="nclp"):
        es_dss.read_design(write(spring, "springs.csv"))
