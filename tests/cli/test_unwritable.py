"""Results that cannot be written are still shown."""

import os
from pathlib import Path

import pytest

import es_dss
from es_dss.system.lock import locked
from es_dss.system.writing import write_together


@pytest.mark.parametrize(
    ("command", "held", "shown"),
    [
        ("optimize ieee13 --springs 1", "design.csv", "OpenDSS agrees"),
        ("flow ieee13", "voltages.csv", "41 nodes"),
        ("study s.toml", "runs.csv", "none failed"),
        ("study s.toml", "runs.jsonl", ""),
    ],
)
def test_the_result_comes_and_then_the_error(command, held, shown, cli, write):
    write('feeders = "ieee13"\nsprings = 1\n', "s.toml")
    # A folder in the file's place stops the write on every system, as Excel does on Windows.
    (Path("out") / held).mkdir(parents=True)
    outcome = cli(*command.split(), "--out", "out")
    assert outcome.status == 2
    assert shown in outcome.out
    assert "Wrote" not in outcome.out
    assert f"Error: Cannot write to {Path('out') / held}" in outcome.err
    assert {path.name for path in Path("out").iterdir()} <= {held, "runs.jsonl"}


@pytest.mark.parametrize(
    "attempt",
    [lambda to: locked(to / "new").__enter__(), lambda to: write_together(to, {"a": b""}, ())],
)
def test_a_folder_that_denies_writes_is_tried_once(attempt, tmp_path, monkeypatch):
    """As on Windows, where the folder looks writable and tempfile would try name after name."""
    tried = []

    def deny(path, *_, **__):
        if Path(path) == tmp_path:
            raise FileExistsError
        tried.append(path)
        assert len(tried) == 1
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as windows:
        windows.setattr(os, "mkdir", deny)
        windows.setattr("tempfile._os", type("Windows", (), {**vars(os), "name": "nt"}))
        with pytest.raises(es_dss.InputError, match="Access is denied"):
            attempt(tmp_path)
    assert len(tried) == 1
