"""Reading the manual's pages: their code blocks, and the commands in those."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path
from textwrap import dedent

ROOT = Path(__file__).resolve().parents[2]
_FENCED = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.DOTALL | re.MULTILINE)
_FILE_NAME = re.compile(r"# ([\w./-]+\.(?:py|yaml))")
_RUN, _SHOWN = ("python", "sh", "console"), ("text", "csv", "json", "yaml", "bibtex")


@dataclass(frozen=True)
class Block:
    """One fenced block of a page. `line` is the number of its first line."""

    language: str
    text: str
    line: int

    @property
    def file_name(self):
        """The file that an opening comment such as `# my_encoder.py` names, or None."""
        # Hydra's `# @package` has to be a config's first line.
        lines = [line for line in self.text.splitlines() if not line.startswith("# @package")]
        named = _FILE_NAME.fullmatch(lines[0]) if lines else None
        return named[1] if named and self.language in ("python", "yaml") else None

    @property
    def commands(self):
        """Each command as a list of words. In a `console` block, they follow a `$`."""
        lines = self.text.replace("\\\n", " ").splitlines()
        if self.language == "console":
            lines = [line[2:] for line in lines if line.startswith("$ ")]
        elif self.language != "sh":
            return []
        return [words for line in lines if (words := split_command(line))]


def split_command(line):
    """The words of one plain command. What a shell would read in another way is refused."""
    unquoted = re.sub(r"""'[^']*'|"[^"]*"|(^|\s)#.*""", "", line)
    if special := re.search(r"[][|&;<>()$`*?{}]", unquoted):
        raise ValueError(f"a shell would interpret the {special[0]} in: {line.strip()}")
    return shlex.split(line, comments=True)


def read_blocks(text):
    blocks = []
    for found in _FENCED.finditer(text):
        line = text.count("\n", 0, found.start(3)) + 1
        if found[2] not in _RUN + _SHOWN:
            raise ValueError(f"the block at line {line} must be marked as one of {_RUN + _SHOWN}")
        blocks.append(Block(found[2], dedent(found[3]), line))
    if 2 * len(blocks) != len(re.findall(r"^[ >]*(?:```|~~~)", text, re.MULTILINE)):
        raise ValueError("a fence is not closed, or is not three backticks and a language")
    return blocks


def prose(text):
    """The page without its code blocks."""
    return _FENCED.sub("", text)


def manual_pages():
    """The Markdown pages, as paths from the checkout's root."""
    pages = [*ROOT.glob("*.md"), *ROOT.glob("docs/index.md"), *ROOT.glob("docs/*/*.md")]
    return sorted(page.relative_to(ROOT).as_posix() for page in pages)
