"""One HTML file that needs no network, runs no script, and reads well on a phone and on paper."""

import base64
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from brainswarm.pages import plots
from brainswarm.pages.tables import Table, Tone, shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NARROW_INCHES = 4.0  # about the width of a phone


class _Picture(NamedTuple):
    caption: str
    source: str
    narrow_source: str | None


class Page:
    """A report, built from top to bottom by calling one method for each part."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title = title
        self._subtitle = subtitle
        self._parts: list[dict[str, Any]] = []

    def heading(self, text: str, level: int = 2) -> None:
        """Start a section (level 2, listed at the top of the page) or a subsection (level 3)."""
        self._add("section" if level == 2 else "subsection", text=text)

    def text(self, text: str, tone: Tone = "") -> None:
        """A paragraph. The tones "good", "warn" and "bad" make it a coloured notice."""
        self._add("text", text=text, tone=tone)

    def notice(self, title: str, text: str, tone: Tone) -> None:
        """A coloured paragraph under a title of its own."""
        self._add("notice", title=title, text=text, tone=tone)

    def code(self, text: str, summary: str = "") -> None:
        """A command or a log. With a `summary` it is folded under that line."""
        self._add("code", text=text, summary=summary)

    def facts(self, facts: Mapping[str, object]) -> None:
        """A row of headline figures, each under its label."""
        self._add("facts", facts={label: shown(value) for label, value in facts.items()})

    def table(self, table: Table) -> None:
        """A table, which scrolls sideways where it does not fit."""
        self._add("table", table=table, numeric=table.numeric())

    def figure(self, figure: "Figure", caption: str, reflow: bool = False) -> None:
        """A figure on a line of its own. With `reflow` it is drawn again for narrow screens."""
        source, narrow = _source(figure), None
        if reflow:
            width, height = figure.get_size_inches()
            figure.set_size_inches(_NARROW_INCHES, height)
            narrow = _source(figure)
            figure.set_size_inches(width, height)
        self._add("figures", pictures=[_Picture(caption, source, narrow)], grid=False)

    def figures(self, captioned: Iterable[tuple["Figure", str]]) -> None:
        """Small figures (`plots.SMALL`), as many side by side as fit."""
        pictures = [_Picture(caption, _source(figure), None) for figure, caption in captioned]
        self._add("figures", pictures=pictures, grid=True)

    def html(self) -> str:
        """The whole page."""
        import jinja2

        folder = resources.files("brainswarm.pages")
        environment = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        return environment.from_string((folder / "page.html").read_text("utf-8")).render(
            title=self._title,
            subtitle=self._subtitle,
            parts=self._parts,
            style=(folder / "page.css").read_text("utf-8"),
        )

    def write(self, path: Path) -> None:
        """Write the page to a file."""
        path.write_text(self.html(), encoding="utf-8", errors="backslashreplace")

    def _add(self, kind: str, **fields: Any) -> None:
        self._parts.append({"kind": kind, "id": f"part-{len(self._parts)}", **fields})


def _source(figure: "Figure") -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(plots.render(figure, "svg")).decode()
