"""A report: headline results, text, tables and figures, as one self-contained HTML page."""

import base64
import io
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from impedance_core.files import atomic_text


def shown(value: Any) -> str:
    """Return a table cell as text: three significant digits, and a dash for a missing number."""
    if isinstance(value, (bool, np.bool_)):
        return "yes" if value else "no"
    if isinstance(value, (float, np.floating)):
        if not math.isfinite(value):
            return "–"
        return f"{value:.0f}" if 1e3 <= abs(float(value)) < 1e9 else f"{value:#.3g}".rstrip(".")
    return "–" if value is None else str(value)


@dataclass
class Report:
    """Build a page in reading order. All text is escaped.

    Attributes:
        results: the figures for summary.json.
        facts: what else summary.json says of how they were made.
        headlines: the few lines that the command also prints.
        about: what stands under the title, such as the date and the person.
    """

    title: str
    results: dict[str, Any] = field(default_factory=dict)
    headlines: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    about: dict[str, str] = field(default_factory=dict)
    _parts: list[str] = field(default_factory=list)

    def heading(self, text: str) -> None:
        """Start a section."""
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        """Add a paragraph."""
        self._parts.append(f"<p>{escape(text)}</p>")

    def table(self, titles: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Add a table; put units in the titles."""
        head = "".join(f"<th>{escape(title)}</th>" for title in titles)
        cells = ("".join(f"<td>{escape(shown(cell))}</td>" for cell in row) for row in rows)
        body = "".join(f"<tr>{row}</tr>" for row in cells)
        self._parts.append(f"<div class=wide><table><tr>{head}</tr>{body}</table></div>")

    def figure(self, figure: Figure, caption: str) -> None:
        """Add a figure made with `impedance_viz.plots`."""
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=110, metadata={"Software": None})
        source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
        self._parts.append(
            f'<figure><img src="{source}" alt="{escape(caption)}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def save(self, path: Path) -> None:
        """Write the page."""
        style = files("impedance_viz").joinpath("report.css").read_text(encoding="utf-8")
        notices = "".join(f"<p class=notice>{escape(notice)}</p>" for notice in self.notices)
        headlines = "".join(f"<li>{escape(line)}</li>" for line in self.headlines)
        pairs = ((escape(key), escape(value)) for key, value in self.about.items())
        about = "".join(f"<dt>{key}</dt><dd>{value}</dd>" for key, value in pairs)
        with atomic_text(path) as page:
            page.write(
                "<!doctype html><html lang=en><meta charset=utf-8>"
                '<meta name=viewport content="width=device-width, initial-scale=1">'
                f"<title>{escape(self.title)}</title><style>{style}</style>\n"
                f"<h1>{escape(self.title)}</h1><dl>{about}</dl>"
                f"{notices}<ul>{headlines}</ul>\n" + "\n".join(self._parts) + "</html>\n"
            )
