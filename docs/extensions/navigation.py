"""Navigation from plain Markdown: the links of an index.md are its table of contents."""

import posixpath
import re
from pathlib import Path

from sphinx.application import Sphinx

_LINK = re.compile(r"(?<!!)\[([^]]+)\]\(([^):#]+)(#[^)]*)?\)")
_PROJECT_PAGES = ["Overview </README>", "/CONTRIBUTING"]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", _adapt_page)
    app.connect("build-finished", _write_front_door)
    return {"parallel_read_safe": True}


def _adapt_page(app: Sphinx, page: str, source: list[str]) -> None:
    if app.env.doc2path(page).suffix != ".md":
        return
    source[0] = _LINK.sub(lambda link: _without_folder(link, Path(app.srcdir), page), source[0])
    if page.endswith("/index"):
        source[0] += _contents(_children(page, source[0]))
    if page == app.config.root_doc:
        source[0] += _contents(_PROJECT_PAGES, caption="Project")


def _target(page: str, link: re.Match[str]) -> str:
    """Where a link leads, from the checkout's root."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), link[2]))


def _without_folder(link: re.Match[str], root: Path, page: str) -> str:
    """GitHub can show a folder. The site shows the folder's index page, or else no link."""
    folder = root / _target(page, link)
    if not folder.is_dir():
        return link[0]
    return f"[{link[1]}]({link[2]}/index.md)" if (folder / "index.md").exists() else link[1]


def _children(index: str, text: str) -> list[str]:
    """The linked pages that belong under this index, in the order of their first links."""
    folder = re.escape(posixpath.dirname(index))
    own = rf"{folder}/(?!index\.)[^/]+\.md|{folder}/[^/]+/index\.md"
    if index.endswith("tutorials/index"):
        own += r"|notebooks/[^/]+\.ipynb"
    targets = dict.fromkeys(_target(index, link) for link in _LINK.finditer(text))
    return ["/" + posixpath.splitext(path)[0] for path in targets if re.fullmatch(own, path)]


def _contents(pages: list[str], caption: str | None = None) -> str:
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    return "\n".join(["\n", "```{toctree}", *options, "", *pages, "```\n"])


def _write_front_door(app: Sphinx, error: Exception | None) -> None:
    """The first page is in docs/, as in the checkout, but a web server opens index.html."""
    if error is None:
        first = f"{app.config.root_doc}.html"
        redirect = f'<meta http-equiv="refresh" content="0; url={first}">'
        page = f'<!doctype html>{redirect}<a href="{first}">The manual</a>\n'
        Path(app.outdir, "index.html").write_text(page, encoding="utf-8")
