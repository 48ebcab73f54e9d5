"""Sites by their loads' names, and caps on their non-critical load."""

import pytest
from small_feeders import BASES, CORE

import es_dss
from es_dss import PlacementProblem


def sites(feeder, given):
    return list(PlacementProblem(feeder, 1, sites=given).sites)


def test_every_load_can_be_named_as_it_is_listed(street):
    for site, load in street.all_sites["loads"].items():
        assert sites(street, [f"Load.{load}"]) == [site]


def test_a_bare_name_means_the_load_unless_it_spells_a_site(write):
    heater = "New Load.heater bus1=b.2 phases=1 kv=7.2 kw=9\n"
    assert sites(es_dss.load_feeder(write(CORE + heater + BASES)), "HEATER") == ["b.2"]


def test_a_clash_keeps_the_earlier_meaning_and_warns(street):
    with pytest.warns(es_dss.FeederWarning, match=r"north2\.3, write load\.north2a"):
        assert sites(street, "north2a") == ["north2.1"]


def test_an_unknown_load_is_named(street):
    with pytest.raises(es_dss.InputError, match="no load 'north2z'"):
        sites(street, "load.north2z")


@pytest.mark.first_case
@pytest.mark.parametrize("heading", ["ncl_kw", "kW"])
def test_a_cap_holds_in_optimize(heading, ieee13, write):
    path = write(f"site,{heading}\r\n675.1,60\r\n634.1,8\r\n611.3,0\r\n", "sites.csv", "utf-8-sig")
    problem = PlacementProblem(ieee13, 2, sites=path, mode="capacitive")
    result = es_dss.optimize(problem)
    ncl_kw = {s.site: s.nclp * ieee13.sites.loc[s.site, "kw"] for s in result.springs}
    assert ncl_kw == pytest.approx({"675.1": 60, "634.1": 8})


@pytest.mark.long
def test_a_cap_holds_in_a_plan(street, write):
    rows = "".join(f"load.{load},1\n" for load in street.sites["loads"])
    made = es_dss.plan(street, devices="spring", sites=write("site,ncl_kw\n" + rows, "s.csv"))
    assert max(s.nclp * street.sites.loc[s.site, "kw"] for s in made.devices) == pytest.approx(1)


def test_kw_that_are_not_read_are_not_passed_over_in_silence(street, write):
    with pytest.warns(es_dss.FeederWarning, match="the column heater_kw is not read"):
        sites(street, write("site,heater_kw\nnorth6.2,1\n", "s.csv"))
    with pytest.raises(es_dss.InputError, match="row 1: name the columns site and ncl_kw"):
        sites(street, write("Load,NCL kW\nnorth6a,1\n", "s.csv"))
