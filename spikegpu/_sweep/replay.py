"""Making one row of the table again after the last job, for the report's sound.

Which rows are worth hearing is known only once the winner is, and no journal holds audio.
"""

import io
import math
import warnings
from contextlib import redirect_stderr
from dataclasses import replace
from pathlib import Path
from typing import cast

from omegaconf import DictConfig, OmegaConf

from .._data.clips import Clip
from .._errors import InputError, SpikeGPUError, SpikeGPUWarning
from .._stopping import stoppable
from .config.writing import as_yaml
from .methods._coded import Coded
from .methods._encoder import MethodEncoder
from .plan import Plan, make_plan
from .plugins.fingerprint import running
from .plugins.locate import PassedObjects
from .results.journal import Record
from .results.report.excerpts import Excerpt, NotRepeatable, cut_excerpt
from .tasks.reconstruct import scores
from .workers import take_share

# Another device, or another batch, rounds otherwise.
_SNR_TOLERANCE = 0.05  # dB
_SPIKES_TOLERANCE = 1e-3


class Replayer:
    """Runs rows again on this machine, from the config in their journal's header."""

    def __init__(self, passed: PassedObjects) -> None:
        self._passed = passed
        self._plans: dict[str, Plan] = {}

    def __call__(self, header: Record, record: Record) -> Excerpt:
        """The row's excerpt. It raises unless the clip, the code and the result are the row's."""
        with stoppable(), self._passed.in_use(), warnings.catch_warnings(), running():
            warnings.simplefilter("ignore", SpikeGPUWarning)  # The job has given them.
            plan = self._plan(header["config"])
            recipe = header["settings"][record["setting"]]["recipe"]
            settings = (each for each in plan.settings if plan.describe(each)["recipe"] == recipe)
            if (setting := next(settings, None)) is None:
                raise InputError("its method or kernels have changed since the row was made")
            clip = _clip(plan, record["clip"])
            try:
                plan.device.resolve()
                options = plan.device
            except SpikeGPUError:  # The job ran on another machine.
                options = replace(plan.device, name="cpu", scan="auto")
            with take_share(options, Path(), side_by_side=1) as device:
                ((_, _, coded),) = MethodEncoder(device, options).encode([(clip, [setting])])
        coded = Coded(error=coded) if isinstance(coded, Exception) else coded
        _check(scores(clip, coded), record["result"])
        return cut_excerpt(clip, coded)

    def _plan(self, config: Record) -> Plan:
        # No measure is taken, so none is imported.
        text = as_yaml(config | {"metrics": [], "objective": {}, "task": None})
        if text not in self._plans:
            self._plans[text] = make_plan(cast(DictConfig, OmegaConf.create(text)))
        return self._plans[text]


def _clip(plan: Plan, columns: Record) -> Clip:
    for data in plan.data:
        with redirect_stderr(io.StringIO()):  # The job has shown the data set's summary.
            entries = data.entries()
        for clip in (data.reader.read(each) for each in entries if each.name == columns["clip"]):
            if clip.error is None and clip.digest == columns["audio"]:
                return clip
    raise InputError("its file has changed or gone since the row was made")


def _check(again: Record, row: Record) -> None:
    if again["status"] != "ok":
        raise NotRepeatable(f"the method failed when it was run again: {again['error']}")
    tolerances = {"n_spikes": {"rel_tol": _SPIKES_TOLERANCE}, "snr_db": {"abs_tol": _SNR_TOLERANCE}}
    for name, tolerance in tolerances.items():
        now, then = (result.get(name, -math.inf) for result in (again, row))
        if not math.isclose(now, then, **tolerance):
            raise NotRepeatable(
                f"the method gave another result when it was run again ({name} {now:.5g}, where "
                f"the row has {then:.5g})"
            )
