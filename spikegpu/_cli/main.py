"""The `spikegpu` command."""

import atexit
import gc
import json
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from .._stopping import interrupting, stoppable
from .parser import make_parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    arguments = make_parser().parse_args(argv)
    if argv is None:
        if arguments.quiet:
            os.environ["SPIKEGPU_QUIET"] = "1"  # No notice of compiling either.
        # The collector would walk torch's objects again and again as they load, and at exit.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        # File names need not be valid in the terminal's encoding.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with interrupting(), stoppable():
            from .runner import run

            module = import_module(f"{__package__}.commands.{arguments.command}")
            # Most commands are a job for each input file.
            has_jobs = hasattr(module, "Command")
            code = run(module.Command, arguments) if has_jobs else module.run(arguments)
            sys.stdout.flush()
            return code
    except KeyboardInterrupt as stop:
        print("spikegpu: interrupted; no unfinished file was kept", file=sys.stderr)
        if arguments.json:
            print(json.dumps({"input": arguments.input, "status": "interrupted"}))
        return 128 + getattr(stop, "number", signal.SIGINT)
    except BrokenPipeError:
        # Whoever read the report has gone, as `head` does. Python would flush it again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
