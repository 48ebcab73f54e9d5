"""Finished runs, appended to a file as they end."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from es_dss.errors import InputError
from es_dss.placement.methods import Found
from es_dss.system.writing import unwritable

FILE_NAME = "runs.jsonl"
Entry = TypeVar("Entry", bound=BaseModel)


class Run(BaseModel):
    """One finished search of a study."""

    model_config = ConfigDict(frozen=True)

    format: int = 1
    case: str  # Case.key
    seed: int
    version: str
    seconds: float
    found: Found | None = None
    error: str = ""


def read_runs(folder: Path) -> dict[tuple[str, int], Run]:
    """The runs that succeeded."""
    return {(run.case, run.seed): run for run in entries(folder / FILE_NAME, Run) if run.found}


def entries(path: Path, kind: type[Entry]) -> Iterator[Entry]:
    """A line that a kill cut short is passed over, so its work is done again."""
    with _writing(path):
        lines = path.read_bytes().splitlines() if path.is_file() else []
    for line in lines:
        with contextlib.suppress(ValidationError):
            entry = kind.model_validate_json(line)
            if (number := getattr(entry, "format", 1)) != 1:
                raise InputError(f"{path} has format {number}. Upgrade es-dss to go on with it.")
            yield entry


@contextlib.contextmanager
def appending(path: Path) -> Iterator[Callable[[BaseModel], None]]:
    with _writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("a+b", buffering=0)
    with file:
        with _writing(path):
            if file.seek(0, 2):
                file.seek(-1, 2)
                if file.read(1) != b"\n":
                    file.write(b"\n")

        def append(entry: BaseModel) -> None:
            with _writing(path):
                file.write(entry.model_dump_json().encode() + b"\n")

        yield append


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise unwritable(path, error) from None
