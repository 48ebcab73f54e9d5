"""The HTML page: one file, with its pictures, its map and its script inside."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jinja2

from es_dss.model.feeder import Feeder
from es_dss.report import style
from es_dss.report.table import Table


@dataclass(frozen=True)
class Picture:
    """A PNG with its caption."""

    caption: str
    png: bytes

    @property
    def address(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


@dataclass(frozen=True)
class Map:
    """What templates/page.js draws, and the pictures that stand for it in print."""

    drawing: dict[str, Any]
    stills: Sequence[Picture]


@dataclass(frozen=True)
class Code:
    """Text to be copied, such as a command."""

    text: str


@dataclass(frozen=True)
class Section:
    """A heading of the page, and what stands under it."""

    title: str
    parts: Sequence[str | Table | Picture | Map | Code]


def render(title: str, lead: Sequence[str], sections: Sequence[Section]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("es_dss.report"), autoescape=True, trim_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    template = environment.get_template("page.html")
    return template.render(title=title, lead=lead, sections=[s for s in sections if s.parts])


def titled(feeder: Feeder) -> str:
    """The circuit's name, and the file's where that is another."""
    same = feeder.circuit_name in ("", feeder.name.lower())
    return feeder.name if same else f"{feeder.circuit_name} ({feeder.name})"


def picture(
    caption: str, plot: Callable[..., object], height_in: float, **margins: float
) -> Picture:
    return Picture(caption, style.png(style.drawn(plot, height_in, **margins)))
