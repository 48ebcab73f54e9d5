"""The HTML page: one file, with its pictures, its map and its script inside."""

import base64
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jinja2

from es_dss.model.feeder import Feeder
from es_dss.report import style
from es_dss.report.verdict import Verdict
from es_dss.system import version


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
    schematic_note: str


def render(
    kind: str,
    verdict: Verdict,
    command: str,
    digest: str = "",
    versions: Mapping[str, str] | None = None,
    **parts: object,
) -> str:
    """A page from the template of that `kind`, which has its headings and its fixed wording.

    `command` repeats the run, and `digest` is the feeder's. By default `versions` are today's.
    """
    return (
        _templates()
        .get_template(f"{kind}.html")
        .render(
            parts,
            lead=verdict.lead,
            more=verdict.rest,
            command=command,
            digest=digest,
            versions=versions or version.versions(),
        )
    )


@functools.cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("es_dss.report"),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["flat"] = _flat
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def _flat(parts: Iterable[object]) -> Iterator[object]:
    for part in parts:
        yield from (
            _flat(part) if isinstance(part, Iterable) and not isinstance(part, str) else [part]
        )


def titled(feeder: Feeder) -> str:
    """The circuit's name, and the file's where that is another."""
    same = feeder.bundled or feeder.circuit_name in (
        "",
        feeder.name.lower(),
        feeder.path.stem.lower(),
    )
    return feeder.name if same else f"{feeder.circuit_name} ({feeder.name})"


def map_picture(caption: str, plot: Callable[..., object]) -> Picture:
    return picture(caption, plot, 4.6, left_in=0.1, bottom_in=0.3, right_in=style.BAR_IN)


def picture(
    caption: str, plot: Callable[..., object], height_in: float, **margins: float
) -> Picture:
    return Picture(caption, style.png(style.drawn(plot, height_in, **margins)))
