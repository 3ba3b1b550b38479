"""`SpikeEncoder` beside the front ends that it would replace, taking turns in one process."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import torch
from torch import Tensor

import spikegpu
from spikegpu._data.resampling import resample
from spikegpu.transforms import SpikeEncoder

from .children import in_new_process
from .lean_worker import mebibytes
from .tools import RATE, Measure, bundled, ratio

BATCH = 256
MEL, SPLIT_MEL, SPEECH2SPIKES = "log-mel", "log-mel, 16 clips at a time", "speech2spikes"
MODULES = "SpikeEncoder", "SpikeEncoder, adapt"
LEARNER = "SpikeEncoder, learn"
BACKWARD = f"{LEARNER}, with the backward pass to the settings and the audio"
_WORD_RATE = 16_000
_ROUNDS = 11

Work = Callable[[], object]


def _works(audio: Tensor, sample_rate: int) -> dict[str, Work]:
    from torchaudio.transforms import MelSpectrogram

    size, hop = round(0.025 * sample_rate), round(0.01 * sample_rate)
    mel = MelSpectrogram(sample_rate, size, hop_length=hop, n_mels=40).to(audio.device)
    learner = SpikeEncoder(sample_rate, learn=True).to(audio.device)
    works: dict[str, Work] = {
        MEL: lambda: (mel(audio) + 1e-6).log(),
        # On a CPU this is quicker, since each part's spectrogram stays in the cache.
        SPLIT_MEL: lambda: torch.cat([(mel(part) + 1e-6).log() for part in audio.split(16)]),
        "encode_preset": partial(spikegpu.encode_preset, audio, sample_rate, preset="cochlea"),
        LEARNER: partial(learner, audio),
        BACKWARD: lambda: learner(audio.detach().requires_grad_()).sum().backward(),
    }
    for name, adapt in zip(MODULES, (False, True), strict=True):
        works[name] = partial(SpikeEncoder(sample_rate, adapt=adapt).to(audio.device), audio)
    if find_spec("speech2spikes") and audio.is_cpu:
        from speech2spikes import S2S

        works[SPEECH2SPIKES] = partial(S2S(), [(clip[None], torch.tensor(0)) for clip in audio])
    return works


def front_end_times(audio: Tensor, sample_rate: int, threads: int) -> pd.DataFrame:
    """Each front end's median time for [clips, samples], and its CPU time over all threads."""
    works, before, rows = _works(audio, sample_rate), torch.get_num_threads(), []
    torch.set_num_threads(threads)
    try:
        for _ in range(_ROUNDS + 1):
            for method, work in works.items():
                start = time.perf_counter(), time.process_time()
                work()
                if audio.is_cuda:
                    torch.cuda.synchronize()
                rows.append(
                    (method, time.perf_counter() - start[0], time.process_time() - start[1])
                )
    finally:
        torch.set_num_threads(before)
    # The first round loads compiled code.
    table = pd.DataFrame(rows[len(works) :], columns=["method", "seconds", "cpu_seconds"])
    table = table.groupby("method", as_index=False).median()
    return table.assign(batch=len(audio), threads=threads)


def _excerpts(clips: int) -> Tensor:
    """Seconds of the bundled recordings, evenly spread, at a word's sample rate."""
    sound = resample(torch.cat(bundled()), RATE, _WORD_RATE).float()
    hop = (len(sound) - _WORD_RATE) // clips
    return sound.unfold(0, _WORD_RATE, hop)[:clips].contiguous()


def _training_mebibytes(device: torch.device, clips: int) -> float:
    """What a forward and a backward pass add."""
    front, audio = SpikeEncoder(_WORD_RATE, learn=True).to(device), _excerpts(clips).to(device)
    front(audio[:2].requires_grad_()).sum().backward()
    before = mebibytes("VmRSS")
    Path("/proc/self/clear_refs").write_text("5")  # Resets the high-water mark.
    front(audio.requires_grad_()).sum().backward()
    if device.type == "cuda":
        return torch.cuda.max_memory_allocated(device) / 2**20
    return mebibytes("VmHWM") - before


def module(device: torch.device) -> Iterator[Measure]:
    audio = _excerpts(BATCH).to(device)
    for threads in (1, 2):
        seconds = front_end_times(audio, _WORD_RATE, threads).set_index("method")["seconds"]
        pairs = [
            (ours, peer, limit)
            for ours in (*MODULES, LEARNER)
            for peer, limit in ((MEL, 1.5), (SPLIT_MEL, 1.5), (SPEECH2SPIKES, 0.333))
            if peer in seconds
        ]
        for ours, peer, limit in (*pairs, (BACKWARD, LEARNER, 3)):
            what = f"{threads} thread(s): {ours} / {peer}"
            yield ratio(what, seconds[peer], seconds[ours], "s", limit)
    few, many = (in_new_process(_training_mebibytes, device, n) for n in (2 * BATCH, 8 * BATCH))
    yield ratio("4x the batch: memory added by both passes", few, many, "MiB", 4.8)
