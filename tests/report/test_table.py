"""The one way to make a table."""

import numpy as np

from es_dss.report.table import table
from es_dss.report.wording import per_unit

ROWS = [
    {"Site": "675.1", "kW": 12.345, "p.u.": per_unit(0.95), "Hours": None, "Count": np.int64(1200)},
    {"Site": "611.3", "kW": np.nan, "p.u.": None, "Hours": None, "Count": 3},
]


def test_cells_are_formatted_by_their_kind_and_an_unused_column_goes():
    made = table("Sites", ROWS)
    assert made.header == ["Site", "kW", "p.u.", "Count"]
    assert made.rows == [["675.1", "12.3", "0.9500", "1,200"], ["611.3", "", "", "3"]]
    assert made.text_columns == [0]


def test_a_shortened_table_keeps_its_total_and_says_where_the_rest_is():
    made = table("Sites", ROWS, "by name", "all.csv", most=1, total={"Count": 1203}, places="Site")
    assert made.rows[1:] == [["Total", "", "", "1,203"]]
    assert made.caption == "Sites, by name (the first 1 of 2; all are in all.csv)"
    assert made.places == ["675.1"]


def test_a_table_with_no_rows_has_no_total():
    assert not table("Sites", [], total={"Count": 0})
