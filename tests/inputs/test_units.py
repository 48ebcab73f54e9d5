import pytest

import es_dss
from es_dss import Spring
from es_dss.inputs.multipliers import read_multipliers
from es_dss.inputs.names import expand
from es_dss.model.conditions import Scaled


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        "site,nclp,ves\n-,%,p.u.\n675.1,70,0.4",
        "site,nclp,ves\n-,%,p.u.\n675.1,70%,40%",
        "site,nclp,ves\nUnit,share,pu\n675.1,0.7,0.4",
        "Site,NCLP (%),ves [p.u.]\n675.1,70,0.4",
        "site,nclp,ves\n－,％,\n６７５．１,７０,０．４",
        "site,nclp,ves\n６７５Ａ,７０％,４ｅ－１",
    ],
)
def test_units_and_full_width_digits(text, ieee13, write):
    design = es_dss.read_design(write(text, "d.csv"))
    assert es_dss.solve(ieee13, design).design == [Spring("675.1", 0.7, 0.4)]


@pytest.mark.parametrize(
    "text",
    [
        "site;nclp;ves;size\n;[-];(%);[kW]\n675,1;0,7;40;9",
        "site,nclp,ves,size\n,,,[kW]\n675.1,0.7,0.4,9",
        "site,nclp,nclp (kW),ves\n675.1,0.7,300,0.4",
    ],
)
def test_a_column_that_is_not_read_takes_any_unit(text, ieee13, write):
    with pytest.warns(es_dss.FeederWarning, match="is not read") as caught:
        design = es_dss.read_design(write(text, "d.csv"))
    assert len(caught) == 1
    assert es_dss.solve(ieee13, design).design == [Spring("675.1", 0.7, 0.4)]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("634.1,%,p.u.", "'nclp' is '%'"),
        ("a,-,-", "'nclp' is '-'"),
        ("-,high,low", "'nclp' is 'high'"),
        ("-,(0.7),(0.4)", "'nclp' is '.0.7.'"),
        (",0.7,0.4", "the cell for 'site' is empty"),
        ("634.1,0.5²,0.4", "'nclp' is '0.5²'"),
        ("-,[kW],p.u.", r"'nclp' is in '\[kW\]', but it is a ratio"),
        ("-,[‰],p.u.", r"'nclp' is in '\[‰\]'"),
    ],
)
def test_a_bad_first_row_is_not_dropped(row, message, write):
    with pytest.raises(es_dss.InputError, match=f"row 2: {message}"):
        es_dss.read_design(write(f"site,nclp,ves\n{row}\n675.1,0.7,0.4\n", "d.csv"))


def test_shares_under_a_percent_sign_are_pointed_out(write):
    with pytest.warns(es_dss.FeederWarning, match=r"row 2: 'nclp' is in %.* read as 0\.005"):
        es_dss.read_design(write("site,nclp,ves\n-,%,p.u.\n675.1,0.5,0.4\n", "d.csv"))


def test_scenarios_with_units(write):
    path = write("name,weight,load,generation\n,[h],%,pu\nnoon,6,30,1\n", "s.csv")
    assert read_multipliers(path) == {"noon": (6, Scaled(0.3, 1, as_loadmult=True))}


@pytest.mark.parametrize(
    ("first", "kept"), [("[kW]", 0), ("-", 0), ("kw", 1), ("[a]", 1), ("[ab]", 1), ("id", 1)]
)
def test_a_site_list_drops_only_what_cannot_be_a_name(first, kept, write):
    assert expand(write(f"site\n{first}\n675\n", "s.csv"), "sites") == [first] * kept + ["675"]


def test_full_width_buses_and_patterns(ieee13):
    wide, plain = (
        es_dss.PlacementProblem(ieee13, 1, sites=sites).sites
        for sites in (["６７５", "６３＊", "６１１．３"], ["675", "63*", "611.3"])
    )
    assert wide == plain
