"""The generated reference. Each of three short pages gets the rest of its text as it is built."""

from sphinx.application import Sphinx

from . import commands, config, python

_GENERATORS = {
    "docs/reference/python": python.generate,
    "docs/reference/commands": commands.generate,
    "docs/reference/config": config.generate,
}


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", _complete_page)
    app.connect("autodoc-process-signature", python.tidy_signature)
    # Napoleon has the priority 500, and adds markup of its own.
    app.connect("autodoc-process-docstring", python.escape_markup, priority=100)
    app.connect("missing-reference", python.link_to_top_level)
    app.connect("doctree-read", python.warn_of_private_paths)
    return {"parallel_read_safe": True}


def _complete_page(app: Sphinx, page: str, source: list[str]) -> None:
    if page in _GENERATORS:
        source[0] += "\n" + "\n\n".join(_GENERATORS[page]()) + "\n"
