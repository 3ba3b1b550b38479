"""The command `spikegpu-run`."""

import io
import logging
import os
import sys
import warnings

from .._errors import SpikeGPUWarning
from .._stopping import interrupting
from .overrides import translated
from .plugins.locate import PassedObjects
from .problems import is_fault
from .run_sweep import run_sweep


def main() -> None:
    """Exit with 0 if some row succeeded and every job finished, 130 if interrupted, else 1."""
    logging.getLogger("numexpr").setLevel(logging.WARNING)  # It logs its threads as pandas loads.
    show = warnings.formatwarning
    warnings.formatwarning = lambda message, category, *rest, **more: (
        f"warning: {message}\n"
        if issubclass(category, SpikeGPUWarning)
        else show(message, category, *rest, **more)
    )
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A clip's name that the terminal cannot show must not cost the summary.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with interrupting():
            status = _run(sys.argv[1:])
    except KeyboardInterrupt:
        status = 130
    finally:
        warnings.formatwarning = show
    sys.exit(status)


def _run(arguments: list[str]) -> int:
    multirun = "-m" in arguments or "--multirun" in arguments
    outcome = run_sweep([translated(each, multirun) for each in arguments], PassedObjects())
    launch, problems, interrupted = outcome.launch, outcome.problems, outcome.interrupted
    if launch and (interrupted or (problems and outcome.succeeded)):
        print(f"Stopped early. To go on, repeat the command with out={launch.out}", file=sys.stderr)
    if outcome.succeeded == 0 and not problems and not interrupted:
        problems.append("no row succeeded")
    for problem in problems:
        print(f"error: {problem}", file=sys.stderr)
    full_errors = os.environ.get("HYDRA_FULL_ERROR") == "1"
    if (
        outcome.stopped is not None
        and not interrupted
        and (full_errors or is_fault(outcome.stopped))
    ):
        raise outcome.stopped
    return 130 if interrupted else int(bool(problems))


if __name__ == "__main__":
    main()
