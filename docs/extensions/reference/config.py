"""The reference of the config keys, from the files in conf/ and their comments."""

import re
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path

import yaml

_CONF = Path(__file__).resolve().parents[3] / "conf"
_FIRST_GROUPS = ("data", "method", "kernels", "threshold", "decoder", "task", "device")


def generate() -> Iterator[str]:
    main = _CONF / "config.yaml"
    defaults = {
        group: choice
        for entry in _defaults(main)
        if isinstance(entry, dict)
        for group, choice in entry.items()
    }
    yield "## Top-level keys"
    yield _description(main)
    yield _keys(main)
    found = {path.parent.relative_to(_CONF).as_posix() for path in _CONF.glob("*/**/*.yaml")}
    others = sorted(found - {*_FIRST_GROUPS, "experiment", "hydra/help"})
    for group in (*_FIRST_GROUPS, *others):
        yield f"## {group}"
        if defaults.get(group):
            yield f"The default is `{group}={defaults[group]}`."
        for path in sorted((_CONF / group).glob("*.yaml")):
            yield from _describe(path)
    yield "## Shared keys"
    for path in sorted(_CONF.glob("_*.yaml")):
        yield from _describe(path)
    yield "## experiment"
    yield "`experiment=NAME` sets several groups and keys at once. Each name links to its file."
    rows = ["| experiment | purpose |", "|---|---|"]
    for path in sorted((_CONF / "experiment").glob("*.yaml")):
        rows.append(f"| [{path.stem}](../../conf/experiment/{path.name}) | {_description(path)} |")
    yield "\n".join(rows)


def _describe(path: Path) -> Iterator[str]:
    yield f"({_label(path)})=\n### {_title(path)}"
    yield _description(path)
    if parents := [f"[{_title(parent)}](#{_label(parent)})" for parent in _parents(path)]:
        yield f"It takes the keys under {' and '.join(parents)}."
    for entry in _defaults(path):
        for key, choice in entry.items() if isinstance(entry, dict) else ():
            if group := re.match(r"override /(\w+)", key):
                yield f"It chooses `{group[1]}={choice}`."
    yield _keys(path)


def _title(path: Path) -> str:
    if path.parent == _CONF:
        return path.stem.strip("_")
    return f"{path.parent.relative_to(_CONF).as_posix()}={path.stem}"


def _label(path: Path) -> str:
    return "conf-" + re.sub(r"[\W_]", "-", _title(path))


def _defaults(path: Path) -> list:
    return yaml.safe_load(path.read_text(encoding="utf-8")).get("defaults", [])


def _parents(path: Path) -> list[Path]:
    """The files of ours whose keys this file takes over."""
    names = [entry.partition("@")[0] for entry in _defaults(path) if isinstance(entry, str)]
    paths = (_CONF / n[1:] if n.startswith("/") else path.parent / n for n in names)
    return [each for path in paths if (each := path.with_suffix(".yaml")).exists()]


def _opening_comment(path: Path) -> list[str]:
    lines = path.read_text(encoding="utf-8").splitlines()
    return list(takewhile(lambda line: line.startswith("#"), lines))


def _description(path: Path) -> str:
    lines = (line.lstrip("# ") for line in _opening_comment(path) if "@package" not in line)
    return re.sub(r"`[^`]*`|([|*<_])", lambda m: f"\\{m[1]}" if m[1] else m[0], " ".join(lines))


def _keys(path: Path) -> str:
    """The file's own keys with their defaults and comments, without what only Hydra reads."""
    lines = path.read_text(encoding="utf-8").splitlines(keepends=True)
    text = "".join(lines[len(_opening_comment(path)) :])
    text = re.sub(r"^(defaults:|hydra:|name: \w+$).*\n( +.*\n)*", "", text, flags=re.MULTILINE)
    return f"```yaml\n{text.strip()}\n```" if text.strip() else ""
