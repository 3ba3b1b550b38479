"""The command `spikegpu-run`."""

import io
import os
import signal
import sys
import warnings
from pathlib import Path
from typing import Any

import hydra
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from .._errors import SpikeGPUError, SpikeGPUWarning
from .launch import Launch, Refused, Starter

_PATH_KEYS = ("out", "data.root", "data.path", "kernels.path")
_EXTRAS = {"joblib": "joblib", "submitit": "slurm", "optuna": "optuna"}
# A launcher's report that a worker died is not a fault of ours.
_LAUNCHERS = ("joblib", "submitit")


def main() -> None:
    """Exit with 0 if some row succeeded and every job finished, 130 if interrupted, else 1."""
    arguments, show = sys.argv, warnings.formatwarning
    full_errors = os.environ.get("HYDRA_FULL_ERROR") == "1"
    multirun = "-m" in arguments or "--multirun" in arguments
    sys.argv = [arguments[0], *(_translated(argument, multirun) for argument in arguments[1:])]
    # Makes Hydra hand errors over, instead of printing a traceback and exiting.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    warnings.formatwarning = lambda message, category, *rest, **more: (
        f"warning: {message}\n"
        if issubclass(category, SpikeGPUWarning)
        else show(message, category, *rest, **more)
    )
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A clip's name that the terminal cannot show must not cost the summary.
        sys.stdout.reconfigure(errors="backslashreplace")
    on_terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        status = _run(full_errors)
    except KeyboardInterrupt:
        status = 130
    finally:
        sys.argv, warnings.formatwarning = arguments, show
        signal.signal(signal.SIGTERM, on_terminate)
        if not full_errors:
            del os.environ["HYDRA_FULL_ERROR"]
    sys.exit(status)


def _job(config: DictConfig) -> float:
    # Imported here, so that --help and a mistyped key do not wait for torch.
    from .job import run_job

    return run_job(config)


def _run(full_errors: bool) -> int:
    OmegaConf.register_new_resolver("spikegpu_workers", _workers, replace=True)
    Starter.started = None
    stopped: BaseException | None = None
    try:
        hydra.main("pkg://spikegpu.conf", "config", version_base="1.3")(_job)()
    except Refused as refusal:
        stopped = refusal.__cause__
    except (Exception, KeyboardInterrupt) as error:
        stopped = error
    interrupted = isinstance(stopped, KeyboardInterrupt)
    problems = [] if stopped is None or interrupted else [_explain(stopped)]
    if Starter.started is not None:
        problems = _close(Starter.started, problems, interrupted)
    for problem in problems:
        print(f"error: {problem}", file=sys.stderr)
    if stopped is not None and not interrupted and (full_errors or not _is_expected(stopped)):
        raise stopped
    return 130 if interrupted else int(bool(problems))


def _close(launch: Launch, problems: list[str], interrupted: bool) -> list[str]:
    from .closing import close, job_errors

    try:
        errors = job_errors(launch)
        problems = [problem for problem in problems if problem not in errors]
        problems += [f"{text} ({n} jobs)" if n > 1 else text for text, n in errors.items()]
        if Starter.task is not None and not interrupted:
            Starter.task.close(Path(launch.out))
        succeeded = close(launch, draw=not interrupted) if launch.has_rows else None
    except (SpikeGPUError, OSError) as error:
        problems.append(f"could not write the table and figure: {_explain(error)}")
        succeeded = None
    if launch.has_rows and (interrupted or (problems and succeeded != 0)):
        print(f"Stopped early. To go on, repeat the command with out={launch.out}", file=sys.stderr)
    if succeeded == 0 and not problems and not interrupted:
        problems.append("no row succeeded")
    return problems


def _workers() -> int:
    """Jobs to run at once on this machine: one for each GPU, or else for each core."""
    import torch

    from .workers import cores

    return torch.cuda.device_count() or cores()


def _translated(argument: str, multirun: bool) -> str:
    """Put into Hydra's grammar what people type: torch's device names, and unquoted paths.

    That grammar takes no bare accents, commas, brackets or `=`, and reads `007` as a number.
    """
    key, _, value = argument.partition("=")
    if key == "device" and (":" in value or value in ("mps", "xpu")):
        return f"device.name={value}"
    if key.lstrip("+") not in _PATH_KEYS or value in ("", "null") or value[0] in "'\"":
        return argument
    if value.startswith("~"):
        value = os.path.expanduser(value)
    if os.path.exists(value):
        value = value.replace("${", r"\${")
    elif key != "out" and (value[0] == "[" or (multirun and "," in value)):
        return argument
    escaped = str(Path(value)).replace("'", r"\'")
    return f"{key}='{escaped}'"


def _is_expected(error: BaseException) -> bool:
    known = (SpikeGPUError, OSError, HydraException, OmegaConfBaseException)
    return isinstance(error, known) or type(error).__module__.startswith(_LAUNCHERS)


def _explain(error: Any) -> str:
    text = str(error) or type(error).__name__
    if not isinstance(error, HydraException):
        return text
    text = text.split("Config search path:")[0].strip()
    if isinstance(error.__cause__, OmegaConfBaseException):
        # Hydra's advice to append the key with + would only put off the same refusal.
        text = f"{text.splitlines()[0]} {str(error.__cause__).splitlines()[0]}"
    for word, extra in _EXTRAS.items():
        if "Could not find" in text and word in text.splitlines()[0]:
            return f"{text.splitlines()[0]}; install it with: pip install 'spikegpu[{extra}]'"
    return text


if __name__ == "__main__":
    main()
