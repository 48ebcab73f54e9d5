"""Writing values into OpenDSS commands, and reading them out of its properties."""

from es_dss.errors import InputError

QUOTES = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}


def quote(text: str) -> str:
    """`text` as a single value in a command, whatever characters it holds."""
    for opening, closing in QUOTES.items():
        if closing not in text and "\n" not in text and "\r" not in text:
            return f"{opening}{text}{closing}"
    raise InputError(f"The name {text!r} cannot be written in an OpenDSS command. Rename it.")


def edit(element: str, properties: str) -> str:
    return f"edit {quote(element)} {properties}"


def array(text: str) -> list[str]:
    """The items of an array property."""
    return text.strip("[] ").replace(",", " ").split()
