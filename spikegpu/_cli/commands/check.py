"""spikegpu check: a report on this machine, fit for a bug report."""

import json
import platform
import sys
import warnings
from argparse import Namespace
from contextlib import suppress
from importlib import import_module, metadata
from typing import Any

from ... import __version__
from ..._errors import SpikeGPUError, SpikeGPUWarning

_PACKAGES = (
    *("torch", "torchaudio", "triton", "numba", "llvmlite"),
    *("numpy", "av", "soundfile", "constriction"),
)


def run(arguments: Namespace) -> int:
    """Return 0 if every fast path agrees with its definition, and otherwise 1."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SpikeGPUWarning)
            report = _report(arguments.device, arguments.input)
    except (SpikeGPUError, OSError) as error:
        print(f"spikegpu: {error}", file=sys.stderr)
        if arguments.json:
            print(json.dumps({"status": "error", "error": str(error)}))
        return 1
    report["warnings"] = sorted({str(warning.message) for warning in caught})
    if arguments.json:
        print(json.dumps(report, indent=2, allow_nan=False))
    elif not arguments.quiet or report["status"] != "ok" or report["warnings"]:
        print(_text(report))
    return int(report["status"] != "ok")


def _report(wanted: str, path: str | None) -> dict[str, Any]:
    from ..._backends import backend, scan_name
    from ..._backends.devices import describe_device, resolve_device
    from ..check_stages import compare, real_clips

    chosen = resolve_device(wanted)
    devices = [chosen]
    if wanted == "auto" and chosen.type != "cpu":
        devices.insert(0, resolve_device("cpu"))
    _try_torchaudio()
    versions = {"spikegpu": __version__, "python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    rows = list(compare(*real_clips(path), devices))
    return {
        "status": "ok" if all(row["agrees"] for row in rows) else "error",
        "system": platform.platform(),
        "versions": versions,
        "devices": {
            describe_device(device): {"primitives": backend(device).name, "scan": scan_name(device)}
            for device in devices
        },
        "stages": rows,
    }


def _try_torchaudio() -> None:
    try:
        import_module("torchaudio")
    except Exception as error:  # A library built for another torch may raise anything.
        message = (
            f"torchaudio does not import ({error}). spikegpu works without it, but your own code "
            "may need it. To mend it, uninstall torch and torchaudio, then install both in one "
            "command from one index, so that both are CPU builds or both are for the same CUDA"
        )
        warnings.warn(message, SpikeGPUWarning, stacklevel=1)


def _text(report: dict[str, Any]) -> str:
    lines = [report["system"], ", ".join(f"{k} {v}" for k, v in report["versions"].items())]
    for device, uses in report["devices"].items():
        lines.append(f"{device}: {uses['primitives']} primitives, {uses['scan']} scan")
    lines += ["", f"{'stage':<26}{'device':<8}{'ms':>8}{'definition':>12}{'difference':>12}"]
    for row in report["stages"]:
        cells = (
            "-" if value is None else format(scale * value, form)
            for value, scale, form in (
                (row["seconds"], 1000, ".1f"),
                (row["definition_seconds"], 1000, ".1f"),
                (row["difference"], 1, ".0e"),
            )
        )
        verdict = "ok" if row["agrees"] else f"FAILS: {row['error'] or 'it differs'}"
        lines.append(
            "{:<26}{:<8}{:>8}{:>12}{:>12}  {}".format(row["stage"], row["device"], *cells, verdict)
        )
    lines += ["", *(f"warning: {warning}" for warning in report["warnings"])]
    failed = sum(not row["agrees"] for row in report["stages"])
    closing = f"{failed} of {len(report['stages'])} checks failed; please report this output."
    return "\n".join([*lines, closing if failed else "Every fast path agrees with its definition."])
