"""The command line: a module for each command, which parses, calls and prints."""

import functools
import gc
import os
import re
import sys
from typing import Annotated, Any

import typer
from typer import Option

import es_dss
from es_dss.cli import (
    assess,
    export,
    flow,
    hosting,
    optimize,
    plan,
    simulate,
    sites,
    study,
    tradeoff,
    verify,
)
from es_dss.cli.numbers import AdvisingCommand
from es_dss.errors import EsDssError
from es_dss.system.console import accept_any_text, say, send_warnings_to

_RENAMED = {
    "n_springs": "--springs",
    "max_kvar": "--kvar",
    "objectives": "--objective",
    "The droop reference": "--droop-reference-pu",
    "The droop slope": "--droop-slope",
    "The droop dead band": "--droop-dead-band-pu",
}

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class Command(AdvisingCommand):
    """A command that has its --out folder to itself while it runs."""

    def invoke(self, ctx: Any) -> Any:
        from es_dss.system.lock import locked

        if out := ctx.params.get("out"):
            ctx.with_resource(locked(out))
        return super().invoke(ctx)


def _version(asked: bool) -> None:
    if asked:
        say(f"es-dss {es_dss.__version__}")
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[
        bool, Option("--version", callback=_version, help="Show the version.")
    ] = False,
) -> None:
    """Where to put electric springs on a distribution feeder, and whether to buy them at all.

    Try: es-dss optimize ieee13-paper --springs 4 --qt 0.4
    """


app.command("assess", cls=Command)(assess.assess)
app.command("plan", cls=Command)(plan.plan)
app.command("hosting", cls=Command)(hosting.hosting)
app.command("optimize", cls=Command)(optimize.optimize)
app.command("flow", cls=Command)(flow.flow)
app.command("verify", cls=Command)(verify.verify)
app.command("sites", cls=Command)(sites.list_sites)
app.command("export", cls=Command)(export.export)
app.command("study", cls=Command)(study.study)
app.command("simulate", cls=Command)(simulate.simulate)
app.command("tradeoff", cls=Command)(tradeoff.tradeoff)


def _with_flag(message: str) -> str:
    """A message about an argument starts with its name in Python. One about a file does not."""
    match = re.match(r"\w+(?= is |: | has )|The droop (?:reference|slope|dead band)", message)
    commands = typer.main.get_command(app).commands.values()  # type: ignore[attr-defined]
    flags = {p.name: p.opts[0] for c in commands for p in c.params if p.opts[0].startswith("--")}
    flag = (flags | _RENAMED).get(match[0]) if match else None
    return flag + message[match.end() :] if match and flag else message


def main() -> None:
    accept_any_text()
    # Our matrices are tiny; starting a thread pool for them only costs time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing makes many objects and no garbage; collecting less often saves a tenth of the run.
    gc.set_threshold(1_000_000)
    # Each once, though a file is read early to check it, and again for use.
    send_warnings_to(functools.cache(lambda message: say(f"Warning: {message}", error=True)))
    try:
        app(prog_name="es-dss", windows_expand_args=False)
    except EsDssError as error:
        say(f"Error: {_with_flag(str(error))}", error=True)
        sys.exit(error.exit_status)
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # spares the exit a last walk through every object
