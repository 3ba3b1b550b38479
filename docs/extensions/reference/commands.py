"""The reference of the `spikegpu` command, from its parser."""

import argparse
import re
from collections.abc import Iterator

from spikegpu._cli.parser import make_parser


def generate() -> Iterator[str]:
    parser = make_parser()
    (commands,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    rows = ["| command | purpose |", "|---|---|"]
    for each in commands._choices_actions:
        rows.append(f"| [`spikegpu {each.dest}`](#spikegpu-{each.dest}) | {_plain(each.help)} |")
    yield "\n".join(rows)
    for command in commands.choices.values():
        yield from _describe(command)
    yield "## Exit codes"
    yield "```text\n" + str(parser.epilog).partition("\n")[2] + "\n```"


def _describe(command: argparse.ArgumentParser) -> Iterator[str]:
    inputs, options, *groups = command._action_groups
    usage = [f"[{a.metavar}]" if a.nargs == "?" else str(a.metavar) for a in inputs._group_actions]
    for action in options._group_actions:
        if action.required:
            usage.append(f"{action.option_strings[0]} {action.metavar}")
    yield f"## {command.prog}"
    yield f"```text\n{command.prog} {' '.join(usage)} [options]\n```"
    yield _plain(command.description)
    yield _plain(command.epilog)
    yield _table([*inputs._group_actions, *options._group_actions])
    for group in groups:
        yield f"**{str(group.title).capitalize()}.** {_plain(group.description)}"
        yield _table(group._group_actions)


def _table(actions: list[argparse.Action]) -> str:
    rows = ["| argument | meaning |", "|---|---|"]
    for action in actions:
        if not isinstance(action, argparse._HelpAction) and action.help != argparse.SUPPRESS:
            rows.append(f"| {_spelling(action)} | {_plain(action.help)} |")
    return "\n".join(rows)


def _spelling(action: argparse.Action) -> str:
    """As in `-o`, `--output OUT`."""
    if action.choices:
        value = "{" + ",".join(map(str, action.choices)) + "}"
    else:
        value = str(action.metavar or action.dest.upper())
    *others, last = action.option_strings or [""]
    if action.nargs != 0:
        last = f"{last} {value}".strip()
    return ", ".join(f"`{flag}`" for flag in (*others, last))


def _plain(text: str | None) -> str:
    """Help text as Markdown, with its flags as code."""
    escaped = re.sub(r"([|*_<])", r"\\\1", (text or "").replace("%%", "%"))
    return re.sub(r"(?<![\w`-])--\w[\w-]*", r"`\g<0>`", escaped)
