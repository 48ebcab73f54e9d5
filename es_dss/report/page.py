"""The HTML page: one file, with its pictures inside."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import jinja2

from es_dss.report import style
from es_dss.report.tables import Table


@dataclass(frozen=True)
class Picture:
    """A PNG with its caption."""

    caption: str
    png: bytes

    @property
    def address(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


@dataclass(frozen=True)
class Code:
    """Text to be copied, such as a command."""

    text: str


@dataclass(frozen=True)
class Section:
    """A heading of the page, and what stands under it."""

    title: str
    parts: Sequence[str | Table | Picture | Code]


def render(title: str, lead: Sequence[str], sections: Sequence[Section]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("es_dss.report"), autoescape=True, trim_blocks=True
    )
    template = environment.get_template("page.html")
    return template.render(title=title, lead=lead, sections=[s for s in sections if s.parts])


def picture(
    caption: str, plot: Callable[..., object], height_in: float, **margins: float
) -> Picture:
    figure = style.canvas(height_in, **margins)
    plot(ax=figure.subplots())
    return Picture(caption, style.png(figure))
