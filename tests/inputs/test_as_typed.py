import pytest

import es_dss
from es_dss.inputs.multipliers import read_multipliers
from es_dss.inputs.names import expand
from es_dss.study.cases import read_study_file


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


def test_a_file_pasted_with_its_markdown_fence(write):
    assert expand(write("```csv\nsite\n675.1\n```\n", "s.csv"), "sites") == ["675.1"]
    with pytest.raises(es_dss.InputError, match="row 3: 'ves' is 'x'"):
        es_dss.read_design(write("```\nsite,nclp,ves\n675.1,0.5,x\n```", "d.csv"))


def test_an_empty_value_is_called_empty(write):
    with pytest.raises(es_dss.InputError, match=r"droop\.slope is empty"):
        read_study_file(write('feeders = "a"\nsprings = 1\n[droop]\nslope = ""\n', "s.toml"))


def test_accents_typed_in_an_ascii_locale():
    assert expand("caf\udcc3\udca9,a", "sites") == ["café", "a"]
