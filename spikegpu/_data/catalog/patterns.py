"""Labels, groups and splits that are written in a file's path."""

import re

from ..._errors import InputError
from .files import bare, printable
from .options import DataSetOptions

_FIELDS = {"label", "group", "split"}


class PathPattern:
    """A template such as "{split}/{label}_{group}_*", or a regular expression with such groups.

    A template must fit the end of the path, from the start of a name, with or without the
    suffix. Each field takes as little as it can, and never a "/".
    """

    def __init__(self, text: str, options: DataSetOptions) -> None:
        text = printable(text) if "(?P<" in text else _translated(bare(printable(text)))
        try:
            self._expression = re.compile(text)
        except re.error as error:
            raise InputError(f"{options.typed('pattern')} cannot be read: {error.msg}") from None
        self.fields = _FIELDS & set(self._expression.groupindex)
        if not self.fields:
            raise InputError(
                f"{options.typed('pattern')} must hold {{label}}, {{group}} or {{split}}, as in "
                f"{options.typed('pattern', '{label}_{group}_*')}; got {options.pattern!r}"
            )

    def read(self, name: str) -> dict[str, str] | None:
        found = self._expression.search(bare(name)) or self._expression.search(name)
        return None if found is None else {field: found[field] or "" for field in self.fields}


def _translated(template: str) -> str:
    parts, seen = [], set()
    for index, part in enumerate(re.split(r"(\{\w*\}|\*)", template.replace("\\", "/"))):
        name = part.strip("{}")
        if index % 2 == 0:
            parts.append(re.escape(part))
        elif name in seen:
            parts.append(f"(?P={name})")
        elif name in _FIELDS:
            parts.append(f"(?P<{name}>[^/]+?)")
            seen.add(name)
        else:
            parts.append("[^/]*?")
    return f"(?:^|/){''.join(parts)}$"
