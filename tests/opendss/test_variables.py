"""A script's variables hold what they hold in OpenDSS."""

import plain_opendss as plain
import pytest
from small_feeders import BASES, CORE

import es_dss


@pytest.mark.parametrize(
    "lines",
    [
        "var @a=100\nvar @a=700 @b=@a",
        "var @a=700 @b=@a @a=100",
        "VAR @A=700, @B=@a\nvar @a=100",
        "var @a=700 @b=100\nvar @t=@a @a=@b @b=@t",
        "var @b=700\nvar @a=1 @a @b=100",
        "var @b=@a\nvar @a=700",
        "var @c=@a @a=100 @b=@c @a=700",
        "var @a=100 @b=(@a 2 *)\nvar @a=350",
    ],
)
def test_each_value_is_taken_when_opendss_takes_it(lines, write):
    master = write(f"{CORE}{lines}\nNew Load.x bus1=b kv=12.47 kw=@b\n{BASES}")
    theirs = plain.settled(master)
    plain.dss.Loads.Name("x")
    assert plain.dss.Loads.kW() == 700
    assert plain.error_pu(es_dss.solve(es_dss.load_feeder(master)), theirs) < 1e-6


def test_a_file_is_named_through_two_variables_of_one_line(write):
    write("New Load.x bus1=b.2 phases=1 kv=7.2 kw=9\n", "new.dss")
    master = write(f"{CORE}var @a=old\nvar @a=new @b=@a.dss\nRedirect @b\n{BASES}")
    assert "b.2" in es_dss.load_feeder(master).sites.index
