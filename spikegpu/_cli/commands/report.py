"""spikegpu report: a sweep's page, written again from its results folder."""

import json
import sys
import warnings
from argparse import Namespace

from ..._errors import SpikeGPUError, SpikeGPUWarning
from ..._sweep.results.report.page import report


def run(arguments: Namespace) -> int:
    """Return 0 if the page was written, and otherwise 1."""
    outcome: dict[str, object] = {"input": arguments.input, "status": "ok"}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SpikeGPUWarning)
        try:
            outcome["output"] = str(report(arguments.input, arguments.output).path)
        except (SpikeGPUError, OSError) as error:
            outcome |= {"status": "error", "error": str(error)}
    outcome["warnings"] = messages = sorted({str(warning.message) for warning in caught})
    for message in messages:
        print(f"spikegpu: warning: {message}", file=sys.stderr)
    if "error" in outcome:
        print(f"spikegpu: error: {outcome['error']}", file=sys.stderr)
    if arguments.json:
        print(json.dumps(outcome, indent=2))
    elif "output" in outcome and not arguments.quiet:
        print(outcome["output"])
    return int("error" in outcome)
