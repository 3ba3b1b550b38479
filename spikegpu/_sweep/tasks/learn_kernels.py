"""`experiment=learn_kernels`: fit a bank to a corpus, and report on clips that it has not seen."""

import json
import warnings
from dataclasses import asdict, dataclass
from itertools import chain, product
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from torch import Tensor
from tqdm import tqdm, trange

from ..._checks import positive, whole
from ..._codec.decoder import decode_rows
from ..._data.segment_reading import in_reading_order
from ..._errors import InputError, SpikeGPUWarning
from ..._io.atomic import atomic_write
from ..._io.spikes.bank_file import load_bank, save_bank
from ..._metrics.snr import snr_db
from ..._model.kernels import KernelBank
from ..._presets.learning import lean_code, learning_step, replaced
from ..._presets.targets import checked_target
from ..results.csv_file import write_table
from ..results.journal import digest
from . import Job, Task

_STEP_SIZE = 0.7
_PLACINGS = list(product((0.3, 0.6, 0.9), (1.0, 1.5, 2.2)))
_PROBE_BATCHES = 3
_STEPS_BETWEEN_PROBES = 10


@dataclass(frozen=True)
class LearnKernels(Task):
    """conf/experiment/learn_kernels.yaml explains the keys."""

    rate: float = 0.03
    steps: int = 40
    batch: int = 8
    held_out: float = 0.2
    seed: int = 0

    def check(self) -> None:
        checked_target("lean", self.rate, None)
        whole("steps", self.steps, 0)
        whole("batch", self.batch)
        whole("seed", self.seed, 0)
        if positive("held_out", self.held_out) >= 1:
            raise InputError(f"held_out must be a share below 1, got {self.held_out}")

    def run(self, job: Job) -> None:
        from ...figures._kernels import kernel_shapes

        if job.grid.data[1:] or job.grid.kernels[1:]:
            raise InputError("this task takes no lists under data or kernels")
        entries, read = job.grid.data[0].choose(), job.grid.data[0].reader.read
        by_entry = {entry: read(entry) for entry in in_reading_order(entries)}
        clips = [by_entry[entry] for entry in entries]
        for error in filter(None, (clip.error for clip in clips)):
            warnings.warn(f"left out a clip: {error}", SpikeGPUWarning, stacklevel=2)
        clips = [clip for clip in clips if clip.audio.any()]
        rates = sorted({clip.sample_rate for clip in clips})
        if len(clips) < 2:
            raise InputError(f"learning needs two or more clips with sound, got {len(clips)}")
        if len(rates) > 1:
            raise InputError(f"the clips have sample rates {rates}; set data.sample_rate")
        n_held = min(max(1, round(self.held_out * len(clips))), len(clips) - 1)
        start = job.grid.kernels[0].bank(rates[0])
        training = [clip.audio.to(job.device) for clip in clips[n_held:]]
        bank = self._learn(start, training, job.out)
        save_bank(bank, job.out / "learned.bank")
        kernel_shapes(start, bank, job.out / "kernels")

        held = [clip.audio.to(job.device) for clip in clips[:n_held]]
        scores = zip(clips, self._snrs(start, held), self._snrs(bank, held), strict=False)
        rows = [(c.entry.name, c.entry.label, before, after) for c, before, after in scores]
        table = pd.DataFrame(rows, columns=["clip", "label", "snr_db_start", "snr_db_learned"])
        write_table(table, job.out / "held_out.csv")
        gains = table["snr_db_learned"] - table["snr_db_start"]
        print(
            f"Learned from {len(training)} clips. On {n_held} others at spike rate {self.rate:g}, "
            f"the median gain is {gains.median():+.2f} dB; {(gains > 0).sum()} of them improved.\n"
            f"Wrote learned.bank, kernels.png and held_out.csv in {job.out}"
        )

    def _snrs(self, bank: KernelBank, clips: list[Tensor]) -> list[float]:
        snrs = []
        for first in range(0, len(clips), self.batch):
            audio, spikes = lean_code(clips[first : first + self.batch], bank, self.rate)
            snrs += snr_db(audio, decode_rows(spikes).audio).tolist()
        return snrs

    def _learn(self, start: KernelBank, clips: list[Tensor], out: Path) -> KernelBank:
        """Keep the bank that does best on some training clips; steps are noisy, and may not help.

        Progress is saved, so the same command with the same `out` goes on where it stopped.
        """
        probe = clips[: _PROBE_BATCHES * self.batch]

        def score(bank: KernelBank) -> float:
            return float(np.mean(np.minimum(self._snrs(bank, probe), 100)))

        def save(bank: KernelBank, steps: int) -> None:
            save_bank(bank, out / "learning.bank")
            with atomic_write(marker) as temporary:
                temporary.write_text(json.dumps({"job": job, "steps": steps}))

        sums = [f"{float(x.cumsum(0).square().sum()):.9g}" for x in (*clips, *start.kernels)]
        job, marker = digest(asdict(self) | {"steps": None}, sums)[:12], out / "learning.json"
        if not marker.exists():
            usage = torch.bincount(lean_code(probe, start, self.rate)[1].kernels, None, len(start))
            placed = (replaced(start, usage, *placing) for placing in _PLACINGS)
            tried = tqdm(chain([start], placed), "placing", len(_PLACINGS) + 1, disable=None)
            save(max(tried, key=score), 0)
        state = json.loads(marker.read_text())
        if state["job"] != job:
            raise InputError(f"{out} holds kernels learned with other settings; use another out")
        best = load_bank(out / "learning.bank")
        best_score = score(best)
        for first in trange(
            state["steps"], self.steps, _STEPS_BETWEEN_PROBES, desc="refining", disable=None
        ):
            bank, stop = best, min(first + _STEPS_BETWEEN_PROBES, self.steps)
            for step in range(first, stop):
                order = np.random.default_rng([self.seed, step]).permutation(len(clips))
                batch = [clips[index] for index in order[: self.batch]]
                bank = learning_step(bank, batch, self.rate, _STEP_SIZE)
            if (new_score := score(bank)) > best_score:
                best, best_score = bank, new_score
            save(best, stop)
        return best


TASK = LearnKernels
