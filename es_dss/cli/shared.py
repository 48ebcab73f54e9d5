"""From options to the things that they name. Heavy modules load on use, to keep --help quick."""

import contextlib
from pathlib import Path

import es_dss
from es_dss.errors import InputError
from es_dss.system.console import say


def read_design(path: Path | None, point: int | None) -> "list[es_dss.Spring]":
    if path is None and point is not None:
        raise InputError("--point picks a design from a front. Give the front with --design.")
    return es_dss.read_design(path, point) if path else []


def operation(
    design: Path | None, reference_pu: float | None, slope: float | None
) -> "tuple[str | None, es_dss.Droop]":
    """A result.json brings its own mode and droop settings; options override them."""
    mode, droop = None, es_dss.Droop()
    if design and design.suffix.lower() == ".json":
        with contextlib.suppress(InputError):
            settings = es_dss.load_result(design).settings
            mode, droop = None if settings.mode == "both" else settings.mode, settings.droop
    reference_pu = droop.reference_pu if reference_pu is None else reference_pu
    return mode, es_dss.Droop(reference_pu, droop.slope if slope is None else slope)


def read_scenarios(
    feeder: "es_dss.Feeder", name: str | None, steps: int, day: int
) -> "es_dss.Scenarios | None":
    if name != "daily" and (steps, day) != (12, 1):
        raise InputError("--steps and --day need --scenarios daily. Add it, or leave them out.")
    return es_dss.load_scenarios(feeder, name, steps=steps, day=day) if name else None


def prepare() -> None:
    from es_dss.opendss import client

    client.start()
    from es_dss.powerflow.kernel.compiling import on_first_compile

    notice = "Compiling the solver for this computer. This happens once, and takes up to 30 s."
    on_first_compile(lambda: say(notice, error=True))


def load(feeder: str, out: Path | None = None) -> "es_dss.Feeder":
    from es_dss.system.files import check_writable

    if out:
        check_writable(out)
    prepare()
    return es_dss.load_feeder(feeder)


def wrote(paths: list[Path]) -> None:
    say(f"Wrote {', '.join(path.name for path in paths)} to {paths[0].parent}")
