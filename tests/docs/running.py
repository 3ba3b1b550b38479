"""Running a page's blocks in order, in this process and in the current folder."""

import argparse
import linecache
import os
import re
import runpy
import shlex
import subprocess
import sys
import tomllib
from contextlib import redirect_stdout, suppress
from io import StringIO
from pathlib import Path
from unittest import mock

from spikegpu._cli.main import main as spikegpu_main
from spikegpu._sweep import app, hydra_driver

from .pages import ROOT, read_blocks
from .shortcuts import RUN_ELSEWHERE, SHRUNK

_FILE_TOOLS = ("cat", "cp", "head", "ls", "mkdir", "mv")


class PageRun:
    """One reader's way through a page.

    Attributes:
        names: what the page's Python blocks have defined.
        printed: the standard output of all its blocks.
    """

    def __init__(self, page, shrunk=SHRUNK):
        self.page, self._shrunk = page, shrunk
        self.names, self.printed = {"__name__": "__main__"}, ""

    def run(self, text):
        read_flags = hydra_driver.read_flags

        def read_shrunk_flags(arguments):
            flags, line = read_flags(arguments), " ".join(arguments)
            for pattern, overrides in self._shrunk.items():
                if re.search(pattern, line):
                    flags.overrides += overrides.split()
            return flags

        with mock.patch.object(hydra_driver, "read_flags", read_shrunk_flags):
            for block in read_blocks(text):
                output = StringIO()
                try:
                    with redirect_stdout(output):
                        self._run_block(block)
                except BaseException as error:
                    error.add_note(f"in the block at {self.page}:{block.line}")
                    raise
                finally:
                    print(output.getvalue(), end="")
                self.printed += output.getvalue()
        return self

    def _run_block(self, block):
        if block.file_name:
            Path(block.file_name).parent.mkdir(parents=True, exist_ok=True)
            Path(block.file_name).write_text(block.text, encoding="utf-8")
            if block.language == "python":
                runpy.run_path(block.file_name)
        elif block.language == "python":
            # As in a notebook, tracebacks and `inspect` can find the block's source.
            name = f"<{self.page}:{block.line}>"
            linecache.cache[name] = (len(block.text), None, block.text.splitlines(True), name)
            exec(compile(block.text, name, "exec"), self.names)
        for words in block.commands:
            print(f"$ {shlex.join(words)}")
            run_command(words)


def run_command(words):
    """Run one command, or check it if it is run elsewhere. Any other command is an error."""
    variables = {}
    while re.match(r"[A-Z_]+=", words[0]):
        name, value = words[0].split("=", 1)
        variables[name], words = value, words[1:]
    program, arguments = words[0].removeprefix(".venv/bin/"), words[1:]
    if check_if_run_elsewhere([program, *arguments]):
        return
    with mock.patch.dict(os.environ, variables):
        if program == "spikegpu":
            _call(words, lambda: spikegpu_main(arguments))
        elif program == "spikegpu-run":
            _sweep(arguments)
        elif program == "make" and arguments == ["run"]:
            assert _recipe(arguments).endswith("/spikegpu-run")
            _sweep([])
        elif program == "python" and arguments[0].endswith(".py"):
            _run_script(arguments)
        elif program in _FILE_TOOLS:
            print(subprocess.run(words, check=True, capture_output=True, text=True).stdout)
        else:
            raise AssertionError(f"nothing runs `{shlex.join(words)}`; see tests/docs/shortcuts.py")


def check_if_run_elsewhere(words):
    """Whether RUN_ELSEWHERE has this command. If so, check all that can be without running it."""
    places = [place for start, place in RUN_ELSEWHERE.items() if re.match(start, " ".join(words))]
    if not places:
        return False
    file, _, text = places[0].partition("::")
    assert text in (ROOT / file).read_text(encoding="utf-8"), f"{file} no longer has {text}"
    if words[0] == "make":
        _recipe(words[1:])
    elif words[0] == "pip":
        project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
        for extras in re.findall(r"\[(.*?)\]", " ".join(words)):
            unknown = set(extras.split(",")) - set(project["optional-dependencies"])
            assert not unknown, f"there is no extra {unknown}"
    elif words[0] == "spikegpu":
        _parse_only(lambda: _call(words, lambda: spikegpu_main(words[1:])))
    elif words[0] == "python" and words[1].endswith(".py"):
        _parse_only(lambda: _run_script(words[1:]))
    return True


def _sweep(arguments):
    if any(each.startswith("hydra/launcher=slurm") for each in arguments):
        # There is no cluster here: compose the launcher's config, then run the jobs without it.
        launcher = [each for each in arguments if re.match(r"\+*hydra[./]launcher", each)]
        _call(["spikegpu-run", *launcher, "--cfg", "hydra"], app.main)
        arguments = [each for each in arguments if each not in launcher]
    _call(["spikegpu-run", *arguments], app.main)


def _run_script(arguments):
    """A file that the page has written, or else one of the checkout's."""
    path = Path(arguments[0]) if Path(arguments[0]).exists() else ROOT / arguments[0]

    def run():
        runpy.run_path(str(path), run_name="__main__")

    # The studies' scripts would set this process's handler for SIGTERM.
    with mock.patch("signal.signal"):
        _call(arguments, run)


def _call(words, main):
    with mock.patch.object(sys, "argv", list(words)):
        try:
            status = main()
        except SystemExit as stop:
            status = stop.code
    assert not status, f"`{shlex.join(words)}` ended with {status}"


class _Parsed(BaseException):
    """Ends a program once it has accepted its command line."""


def _parse_only(start):
    parse_args = argparse.ArgumentParser.parse_args

    def parse_and_stop(*arguments):
        parse_args(*arguments)
        raise _Parsed

    with mock.patch("argparse.ArgumentParser.parse_args", parse_and_stop), suppress(_Parsed):
        start()


def _recipe(arguments):
    """What `make` would do."""
    command = ["make", "--dry-run", "--no-print-directory", "--directory", ROOT, *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()
