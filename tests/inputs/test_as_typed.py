import pytest

import es_dss
from es_dss.inputs.multipliers import read_multipliers


def weight_in(write, delimiter, weight, load):
    text = f'name|weight|load|generation\na|"{weight}"|"{load}"|1\n'.replace("|", delimiter)
    return read_multipliers(write(text, "s.csv"))["a"][0]


@pytest.mark.parametrize(
    ("delimiter", "weight", "load", "value"),
    [
        (",", "1,500", "0.5", 1500),
        (";", "1.500", "0,5", 1500),
        (";", "1,500", "0,5", 1.5),
        (",", "1.500", "1", 1.5),
        (";", "0,125", "1", 0.125),
        (";", "1 500,5", "1", 1500.5),
        (";", "1.500,5", "1", 1500.5),
        (",", "1,500,000", "1", 1_500_000),
    ],
)
def test_thousands_in_a_weight(delimiter, weight, load, value, write):
    assert weight_in(write, delimiter, weight, load) == value


@pytest.mark.parametrize(("delimiter", "weight"), [(",", "1,500"), (";", "1.500")])
def test_a_weight_that_could_be_either_is_refused(delimiter, weight, write):
    with pytest.raises(es_dss.InputError, match=r"row 2: .* could be 1500 or 1\.5"):
        weight_in(write, delimiter, weight, "1")
