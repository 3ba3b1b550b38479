"""What stopped a sweep or a job, in words for the user."""

import errno
from collections import Counter
from pathlib import Path

from hydra.errors import HydraException, MissingConfigException
from omegaconf.errors import OmegaConfBaseException

from .._errors import SpikeGPUError

# In a job's folder. Hydra passes on only the first job's failure; the summary lists them all.
ERROR_FILE = "error.txt"

_EXTRAS = {"joblib": "joblib", "submitit": "slurm", "optuna": "optuna"}


def is_fault(error: BaseException) -> bool:
    """Whether it deserves a traceback. A launcher's report that a worker died does not."""
    known = (SpikeGPUError, OSError, HydraException, OmegaConfBaseException, KeyboardInterrupt)
    is_launchers = type(error).__module__.startswith(("joblib", "submitit"))
    return not (isinstance(error, known) or is_launchers)


def job_errors(folder: Path) -> Counter[str]:
    """How many of the jobs under a command's folder stopped for each reason."""
    paths = sorted(folder.rglob(ERROR_FILE))
    return Counter(path.read_text(encoding="utf-8", errors="replace") for path in paths)


def explain(error: BaseException) -> str:
    """The error's cause, and what to do about it where that is known."""
    if isinstance(error, OSError) and error.strerror:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            file = error.filename or "a file"
            return f"the disk is full, so {file} could not be written ({error.strerror})"
        return f"{error.filename or 'reading or writing failed'}: {error.strerror}"
    text = str(error) or type(error).__name__
    if isinstance(error, MissingConfigException):
        text, missing = text.split("Config search path:")[0].strip(), error.missing_cfg_file or ""
        for word, extra in _EXTRAS.items():
            if missing.startswith("hydra/") and word in missing:
                return f"{text.splitlines()[0]}; install it with: pip install 'spikegpu[{extra}]'"
        if missing.startswith(("method/", "decoder/")):
            text += f"\nName your own {missing.partition('/')[0]} as my_file.my_function"
    elif isinstance(error, HydraException) and isinstance(error.__cause__, OmegaConfBaseException):
        # Hydra's advice to append the key with + would only put off the same refusal.
        text = f"{text.splitlines()[0]} {str(error.__cause__).splitlines()[0]}"
    return text
