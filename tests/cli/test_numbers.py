"""Numbers in options, as people write them."""

import pytest


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("plan --max-cost 5,000", "Write 5000, or 5."),
        ("plan --max-cost $1,250,000.50", "Write 1250000.5."),
        ("plan --max-cost 5k", "and a point for decimals."),
        ("plan --max-loading 80%", "and a point for decimals."),
        ("assess --band-pu 0,95 1,05", "Write 0.95."),
        ("optimize --springs 2 --generations 1,500", "mark for thousands. Write 1500."),
    ],
)
def test_the_error_says_how_to_write_it(arguments, advice, cli):
    command, *options = arguments.split()
    done = cli(command, "lv-pv", *options)
    said = " ".join(done.err.split())
    assert done.status == 2
    assert [word for word in options if word.startswith("--")][-1] in said
    assert said.endswith(advice)
