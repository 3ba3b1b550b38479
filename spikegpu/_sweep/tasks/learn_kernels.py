"""`experiment=learn_kernels`: fit a bank to a corpus, and report on clips that it has not seen."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from torch import Tensor
from tqdm import trange

from ..._codec.checks import positive, whole
from ..._codec.decoder import decode
from ..._codec.kernels import KernelBank
from ..._codec.learning import lean_code, learning_step, stretched
from ..._codec.metrics import snr_db
from ..._codec.targets import checked_target
from ..._errors import InputError
from ..._io.atomic import atomic_write
from ..._io.bank_file import load_bank, save_bank
from ..clips import Clip
from ..results import write_table
from ..store import digest
from . import Context, Task

_STEP_SIZE = 2.0


@dataclass(frozen=True)
class LearnKernels(Task):
    rate: float = 0.03
    steps: int = 100
    batch: int = 8
    stretch: float = 2.0
    held_out: float = 0.2
    seed: int = 0

    def check(self) -> None:
        checked_target("lean", self.rate, None)
        whole("steps", self.steps)
        whole("batch", self.batch)
        whole("seed", self.seed, 0)
        if positive("stretch", self.stretch) < 1:
            raise InputError(f"stretch must be at least 1, got {self.stretch}")
        if positive("held_out", self.held_out) >= 1:
            raise InputError(f"held_out must be a share below 1, got {self.held_out}")

    def run(self, context: Context) -> None:
        from ...figures._kernels import kernel_shapes

        clips = [clip for clip in context.clips() if clip.audio.any()]
        rates = sorted({clip.sample_rate for clip in clips})
        if len(clips) < 2:
            raise InputError(f"learning needs two or more clips with sound, got {len(clips)}")
        if len(rates) > 1:
            raise InputError(f"the clips have sample rates {rates}; set data.sample_rate")
        n_held = min(max(1, round(self.held_out * len(clips))), len(clips) - 1)
        start = context.kernels.bank(rates[0])
        training = [clip.audio.to(context.device) for clip in clips[n_held:]]
        bank = self._learn(start, training, context.out)
        save_bank(bank, context.out / "learned.bank")
        kernel_shapes(start, bank, context.out / "kernels")

        def score(clip: Clip, bank: KernelBank) -> float:
            audio, spikes = lean_code([clip.audio.to(context.device)], bank, self.rate)
            return float(snr_db(audio, decode(spikes))[0])

        rows = [(c.name, c.label, score(c, start), score(c, bank)) for c in clips[:n_held]]
        table = pd.DataFrame(rows, columns=["clip", "label", "snr_db_start", "snr_db_learned"])
        write_table(table, context.out / "held_out.csv")
        gains = table["snr_db_learned"] - table["snr_db_start"]
        print(
            f"Learned from {len(training)} clips. On {n_held} others at spike rate {self.rate:g}, "
            f"the median gain is {gains.median():+.2f} dB; {(gains > 0).sum()} of them improved.\n"
            f"Wrote learned.bank, kernels.png and held_out.csv in {context.out}"
        )

    def _learn(self, start: KernelBank, clips: list[Tensor], out: Path) -> KernelBank:
        """Each step is saved, so the same command with the same `out` goes on where it stopped."""
        sums = [
            float(part.square().sum()) for part in (*clips, *(h.cumsum(0) for h in start.kernels))
        ]
        job = digest(asdict(self), [f"{value:.9g}" for value in sums])[:12]
        marker = out / "learning.json"
        state = json.loads(marker.read_text()) if marker.exists() else {"job": job, "steps": 0}
        if state["job"] != job:
            raise InputError(f"{out} holds kernels learned with other settings; use another out")

        def checkpoint(step: int) -> Path:
            return out / f"learning-{step % 2}.bank"

        done = state["steps"]
        bank = load_bank(checkpoint(done)) if done else stretched(start, self.stretch)
        for step in trange(done, self.steps, initial=done, total=self.steps, disable=None):
            order = np.random.default_rng([self.seed, step]).permutation(len(clips))
            size = _STEP_SIZE * min(1.0, 2 * (1 - step / self.steps))
            bank = learning_step(bank, [clips[i] for i in order[: self.batch]], self.rate, size)
            save_bank(bank, checkpoint(step + 1))
            with atomic_write(marker) as temporary:
                temporary.write_text(json.dumps({"job": job, "steps": step + 1}))
        return bank


TASK = LearnKernels
