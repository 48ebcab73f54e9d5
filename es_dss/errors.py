"""The exceptions and the warning that es_dss raises."""

import contextlib
import difflib
from collections.abc import Iterable, Iterator


class EsDssError(Exception):
    """Base of every error that es_dss raises on purpose.

    Attributes
    ----------
    exit_status : int
        That of a command which stops with this error.
    """

    exit_status = 1


class InputError(EsDssError, ValueError):
    """A file, name or value cannot be used. Exit status 2.

    Its message names the cause and the remedy. It is a ValueError too.
    """

    exit_status = 2


class InfeasibleError(EsDssError):
    """No design meets the constraints. Exit status 3.

    `optimize` raises it. `plan` does not: it gives the closest design instead.
    """

    exit_status = 3


class ConvergenceError(EsDssError):
    """A power flow has no solution that the solver can reach. Exit status 3.

    Its message names the step or the node. Smaller devices or a gentler droop often help.
    """

    exit_status = 3


class CrossCheckError(EsDssError):
    """OpenDSS disagrees with our result. Exit status 4.

    As a rule that is by more than 1e-5 p.u. at some node. Do not use the result.
    """

    exit_status = 4


class FeederWarning(UserWarning):
    """Something in a feeder was skipped or worked out, and the result still holds.

    Silence it with `warnings.simplefilter("ignore", es_dss.FeederWarning)`.
    """


@contextlib.contextmanager
def at_place(place: str) -> Iterator[None]:
    """Starts the message of any InputError with its place, such as a file and a row."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known names nearest to `name`; empty if none is near."""
    near = difflib.get_close_matches(name.lower(), list(known), n=3, cutoff=0.6)
    return f" Did you mean {', '.join(near)}?" if near else ""


def some(names: Iterable[str], most: int = 5) -> str:
    """A list of names, short enough for a message."""
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def require(value: object, kind: type, source: str) -> None:
    """Catches swapped arguments, and a name given in place of the thing."""
    if not isinstance(value, kind):
        own = type(value)
        given = (
            f"{own.__module__}.{own.__name__}" if own.__name__ == kind.__name__ else own.__name__
        )
        raise InputError(f"Expected a {kind.__name__}, not a {given}. Use {source}.")


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
