"""The Python reference, from the docstrings of the public names."""

import inspect
import re
from collections.abc import Iterator
from textwrap import indent
from types import ModuleType
from typing import Any

from sphinx import addnodes
from sphinx.util import logging

import spikegpu

# The top-level names are grouped by the private package that holds them. The first match counts.
_TOPICS = {
    "Presets": ("_presets",),
    "Encoding and decoding": ("_codec", "_metrics.snr"),
    "Kernels, thresholds and spikes": ("_model",),
    "Files": ("_io", "_data"),
    "Sweeps and their results": ("_sweep", "_metrics"),
    "Errors and warnings": ("_errors",),
}


def generate() -> Iterator[str]:
    names: dict[str, list[str]] = {topic: [] for topic in _TOPICS}
    for name in sorted(spikegpu.__all__, key=str.lower):
        names[_topic_of(name)].append(name)
    for topic in _TOPICS:
        yield f"## {topic}"
        yield from _entries(spikegpu, names[topic])
    for module in (getattr(spikegpu, name) for name in sorted(spikegpu._MODULES)):
        yield f"## {module.__name__}"
        yield _rst(f".. automodule:: {module.__name__}")
        yield from _entries(module, module.__all__)


def _topic_of(name: str) -> str:
    for topic, packages in _TOPICS.items():
        if spikegpu._HOMES[name].startswith(packages):
            return topic
    raise LookupError(f"add the package of spikegpu.{name} to the topics in {__file__}")


def _entries(module: ModuleType, names: list[str]) -> Iterator[str]:
    """A table of the names with their first lines, and then each name in full."""
    rows = ["| name | purpose |", "|---|---|"]
    for name in names:
        summary = " ".join(str(getattr(module, name).__doc__).split("\n\n")[0].split())
        summary = summary.replace("|", r"\|")
        rows.append(f"| {{py:obj}}`~{module.__name__}.{name}` | {summary} |")
    yield "\n".join(rows)
    for name in names:
        found = getattr(module, name)
        lines = [f".. currentmodule:: {module.__name__}", ""]
        if not inspect.isclass(found):
            lines.append(f".. autofunction:: {name}")
        elif issubclass(found, BaseException):
            lines.append(f".. autoexception:: {name}")
        else:
            lines.append(f".. autoclass:: {name}")
            for member_name, member in _members(found).items():
                lines += ["", indent(_member_entry(member_name, member), "   ")]
        yield _rst("\n".join(lines))


def _members(kind: type) -> dict[str, Any]:
    """The public methods and properties that spikegpu has written and described, not torch."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("spikegpu")]
    public = {name: getattr(kind, name) for base in ours for name in vars(base) if name[0] != "_"}
    return {
        name: member
        for name, member in public.items()
        if (inspect.isroutine(member) or isinstance(member, property)) and member.__doc__
    }


def _member_entry(name: str, member: Any) -> str:
    if callable(member):
        return f".. automethod:: {name}"
    # Not by autodoc, which would read the text before a colon as the property's type.
    return f".. property:: {name}\n\n" + indent(inspect.cleandoc(member.__doc__), "   ")


def _rst(text: str) -> str:
    return f"```{{eval-rst}}\n{text}\n```"


def tidy_signature(
    app: Any, kind: str, name: str, found: Any, options: Any, signature: str | None, returns: Any
) -> tuple[str, str] | None:
    """Write large defaults as powers of ten, and add the return type by its short name."""
    if not signature:
        return None
    signature = re.sub(r"\b\d{7,}\.0", lambda number: f"{float(number[0]):g}", signature)
    annotation = inspect.signature(found).return_annotation if inspect.isroutine(found) else None
    if annotation in (None, inspect.Signature.empty):
        return signature, ""
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    return signature, re.sub(r"\b(\w+\.)+(?=\w)", "", text)


def link_to_top_level(app: Any, env: Any, reference: Any, text: Any) -> Any:
    """Let a docstring in `spikegpu.figures` link to `load_results` by that short name."""
    name = reference["reftarget"]
    if reference.get("refdomain") != "py" or name not in spikegpu.__all__:
        return None
    page, target = reference["refdoc"], f"spikegpu.{name}"
    python = env.get_domain("py")
    return python.resolve_xref(env, page, app.builder, "obj", target, reference, text)


def warn_of_private_paths(app: Any, doctree: Any) -> None:
    for entry in doctree.findall(addnodes.desc):
        if path := re.search(r"spikegpu\._[a-z][\w.]*", entry.astext()):
            logging.getLogger(__name__).warning(f"{path[0]} is private", location=entry)


def escape_markup(app: Any, kind: str, name: str, found: Any, options: Any, lines: list) -> None:
    """Docstrings are plain text but for `code` and examples, so |x| and ** mean themselves."""
    in_example = False
    for index, line in enumerate(lines):
        in_example = bool(line.strip()) and (in_example or line.lstrip().startswith(">>>"))
        # Napoleon escapes the stars of an argument such as **options itself.
        if not in_example and not re.match(r"\s+\*+\w+:", line):
            lines[index] = re.sub(r"`[^`]*`|([|*])", _escaped, line)


def _escaped(found: re.Match[str]) -> str:
    return f"\\{found[1]}" if found[1] else found[0]
