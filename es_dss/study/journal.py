"""Finished runs, appended to a file as they end."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

from pydantic import BaseModel, ConfigDict, ValidationError

from es_dss.errors import InputError
from es_dss.placement.methods import Found
from es_dss.system.files import unwritable

FILE_NAME = "runs.jsonl"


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
    """The runs that succeeded. A line that a kill cut short is passed over, and runs again."""
    runs, path = {}, folder / FILE_NAME
    with _writing(path):
        lines = path.read_bytes().splitlines() if path.is_file() else []
    for line in lines:
        with contextlib.suppress(ValidationError):
            run = Run.model_validate_json(line)
            if run.format != 1:
                raise InputError(
                    f"{path} has format {run.format}. Upgrade es-dss to go on with it."
                )
            if run.found:
                runs[run.case, run.seed] = run
    return runs


@contextlib.contextmanager
def appending(folder: Path) -> Iterator[Callable[[Run], None]]:
    path = folder / FILE_NAME
    with _writing(path):
        folder.mkdir(parents=True, exist_ok=True)
        file = path.open("a+b", buffering=0)
    with file:
        with _writing(path):
            if file.seek(0, 2):
                file.seek(-1, 2)
                if file.read(1) != b"\n":
                    file.write(b"\n")

        def append(run: Run) -> None:
            with _writing(path):
                file.write(run.model_dump_json().encode() + b"\n")

        yield append


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise unwritable(path, error) from None
