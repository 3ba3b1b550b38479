"""A segment's name, which is its recording's name with its times: dawn@1.5s-2s.wav."""

import re

from .files import bare

_SECONDS = r"(\d+(?:\.\d+)?)s"
_MARK = re.compile(rf"@{_SECONDS}-(?:{_SECONDS}|end)$")
# Times are kept to a microsecond, so that a name gives them exactly.
DIGITS = 6


def segment_name(recording: str, start: float | None, end: float | None) -> str:
    """A name or path with the times before its suffixes. Without a start, it stays as it is."""
    if start is None:
        return recording
    stem = bare(recording)
    return f"{stem}@{_text(start)}-{'end' if end is None else _text(end)}{recording[len(stem) :]}"


def parse_segment_name(name: str) -> tuple[str, float | None, float | None]:
    """The arguments that `segment_name` made this name from."""
    stem = bare(name)
    if (mark := _MARK.search(stem)) is None:
        return name, None, None
    end = float(mark[2]) if mark[2] else None
    return stem[: mark.start()] + name[len(stem) :], float(mark[1]), end


def _text(seconds: float) -> str:
    return f"{seconds:.{DIGITS}f}".rstrip("0").removesuffix(".") + "s"
