"""HTML in which text stays text, and the shell that every page shares."""

import base64
import hashlib
import html
from collections.abc import Iterable, Sequence
from datetime import date
from importlib.resources import files
from pathlib import Path
from string import Template

from vidrestore import __version__
from vidrestore.core.files import replacing


class Markup(str):
    """A string that is already HTML. Any other is escaped on its way into a page."""


def escaped(content: object) -> Markup:
    return content if isinstance(content, Markup) else Markup(html.escape(str(content)))


def joined(contents: Iterable[object]) -> Markup:
    return Markup("".join(map(escaped, contents)))


def tag(name: str, *contents: object, **attributes: str) -> Markup:
    """An element. A trailing underscore, as in `class_`, is dropped from an attribute's name."""
    pairs = "".join(f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items())
    return Markup(f"<{name}{pairs}>{joined(contents)}</{name}>")


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Markup:
    head = tag("tr", *(tag("th", heading, scope="col") for heading in headings))
    body = (tag("tr", tag("th", row[0], scope="row"), *(tag("td", cell) for cell in row[1:])) for row in rows)
    return tag("div", tag("table", tag("thead", head), tag("tbody", *body)), class_="scroll", tabindex="0")


def definitions(pairs: Iterable[tuple[object, object]], style: str = "facts") -> Markup:
    return tag("dl", *(tag("div", tag("dt", name), tag("dd", value)) for name, value in pairs), class_=style)


def asset(name: str) -> str:
    return (files("vidrestore.report") / "assets" / name).read_text("utf-8")


def filled(template: str, **contents: object) -> Markup:
    return Markup(Template(asset(template)).substitute({k: escaped(v) for k, v in contents.items()}))


def write_page(path: Path, kind: str, title: str, body: Markup, script: str = "") -> None:
    """The page's policy lets it run its own script and nothing else, and load nothing."""
    page = filled(
        "shell.html",
        kind=kind,
        title=title,
        body=body,
        style=Markup(asset("page.css")),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        date=date.today().isoformat(),
        version=__version__,
    )
    with replacing(path) as file:
        file.write(page.encode(errors="replace"))
