"""Writing values into OpenDSS commands, and reading them out of its properties."""

from es_dss.errors import InputError

# A load that keeps its power at any voltage and any time.
STEADY_POWER = "status=fixed model=1 vlowpu=0 vminpu=0.05 vmaxpu=9"
QUOTES = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}


def quote(text: str) -> str:
    """`text` as a single value in a command, whatever characters it holds."""
    for opening, closing in QUOTES.items():
        if closing not in text and "\n" not in text and "\r" not in text:
            return f"{opening}{text}{closing}"
    raise InputError(f"The name {text!r} cannot be written in an OpenDSS command. Rename it.")


def edit(element: str, properties: str) -> str:
    return f"edit {quote(element)} {properties}"


def element_in(command: str) -> str:
    """The one that is quoted after the command's verb, as by `edit`."""
    quoted = command.split(" ", 1)[1]
    return quoted[1 : quoted.index(QUOTES[quoted[0]], 1)]


def array(text: str) -> list[str]:
    """The items of an array property."""
    return text.strip("[] ").replace(",", " ").split()


def terminal(first: str, second: str) -> str:
    """A single-phase connection between two nodes of one bus. An empty name is ground."""
    return quote(f"{first}.{second.rsplit('.', 1)[1] if second else 0}")
