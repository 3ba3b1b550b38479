"""The few seconds of sound that a results folder keeps for its report, under `excerpts`.

They are a cache. A file's name is a digest of its row's clip, setting, code and result, so a row
that changes no longer finds the file.
"""

import io
import math
import re
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray
from torch import Tensor

from ...._data.clips import Clip
from ...._data.resampling import resample
from ...._errors import SpikeGPUError
from ...._io.atomic import write_bytes
from ...methods._coded import Coded
from ..journal import digest

FOLDER = "excerpts"
PAGE = "report.html"
# Raise it when the files' content changes. Older ones are then made again.
_VERSION = 1
_FILE_NAME = re.compile(r"[0-9a-f]{24}\.npz")
MAX_SECONDS = 3.0
# Every browser plays these sample rates.
_RATES = (8000, 48_000)
# Of full scale. Neither a very quiet clip nor a ruined reconstruction is a surprise to the ears.
_PEAK, _RMS = 0.5, 0.1
_RASTER = (128, 800)  # The most rows, and the columns.

Samples = NDArray[np.int16]


class NotRepeatable(SpikeGPUError):
    """A row was run again, and did not give the result that the table has."""


class Excerpt(NamedTuple):
    """A stretch of one row, ready to play. An array is empty if the method gave no such thing.

    Attributes:
        start: within the clip, in seconds.
        turned_down: the dB by which `rebuilt` is scaled below `original`, as it was too loud.
        raster: [rows, columns] from 0 to 255, of spikes or of features. Unit 0 is in row 0.
        clicks: a click for each spike.
    """

    sample_rate: int
    start: float
    original: Samples
    rebuilt: Samples
    turned_down: float
    raster: NDArray[np.uint8]
    n_units: int
    clicks: Samples


def cut_excerpt(clip: Clip, coded: Coded) -> Excerpt:
    """Of the whole clip, or of the loudest `MAX_SECONDS` of a longer one."""
    length = min(clip.length, round(MAX_SECONDS * clip.sample_rate))
    first = _loudest(clip.audio, length)
    start, seconds = first / clip.sample_rate, length / clip.sample_rate
    rate = min(max(clip.sample_rate, _RATES[0]), _RATES[1])

    def playable(audio: Tensor) -> Tensor:
        return resample(audio[first : first + length].cpu(), clip.sample_rate, rate)

    original = playable(clip.audio)
    gain = _gain(original)
    rebuilt, clicks, raster = torch.zeros(0), torch.zeros(0), np.zeros((0, 0))
    rebuilt_gain = gain
    if coded.audio is not None:
        rebuilt = playable(coded.audio)
        # The original's gain, unless that would pass twice the usual level.
        rebuilt_gain = min(gain, 1.98 * _gain(rebuilt)) if rebuilt.any() else gain
    n_units = coded.n_units or 0
    if coded.times is not None:
        times, units = coded.times.cpu().numpy() - start, coded.units.cpu().numpy()
        bins = (min(n_units, _RASTER[0]), _RASTER[1])
        raster = np.histogram2d(units, times, bins, ((0, n_units), (0, seconds)))[0]
        if raster.any():  # A burst must not leave all else pale.
            raster = raster.clip(max=np.quantile(raster[raster > 0], 0.95))
        clicks = torch.from_numpy(np.histogram(times, len(original), (0, seconds))[0]).double()
    elif coded.features is not None:
        period, features = coded.frame_period or 1.0, coded.features.cpu().double().numpy()
        frames = (np.linspace(start, start + seconds, _RASTER[1], False) / period).astype(int)
        units = np.linspace(0, n_units, min(n_units, _RASTER[0]), False).astype(int)
        raster = features[frames.clip(max=len(features) - 1)][:, units].T - features.min()
    return Excerpt(
        sample_rate=rate,
        start=start,
        original=_samples(original * gain),
        rebuilt=_samples(rebuilt * rebuilt_gain),
        turned_down=20 * math.log10(gain / rebuilt_gain),
        raster=np.ceil(255 * (raster / (raster.max(initial=0) or 1))).astype(np.uint8),
        n_units=n_units,
        clicks=_samples(clicks * _gain(clicks) / 2),
    )


def excerpt_path(out: Path, row: pd.Series) -> Path:
    """Where the excerpt of this row of the table is kept, if it is."""
    texts = [row.get(name) or "" for name in ("setting", "audio")]
    # A column that other rows bring into the table is empty in this one.
    texts += [row.get(name) or "" for name in ("method.content", "kernels.content")]
    numbers = [float(row.get(name, math.nan)) for name in ("n_spikes", "snr_db")]
    return out / FOLDER / f"{digest(_VERSION, texts, numbers)}.npz"


def save_excerpt(path: Path, excerpt: Excerpt | str) -> None:
    """Keep an excerpt, or the reason why running the row again gives none."""
    buffer = io.BytesIO()
    arrays = {"reason": excerpt} if isinstance(excerpt, str) else excerpt._asdict()
    np.savez(buffer, **arrays)  # type: ignore[arg-type]
    write_bytes(path, buffer.getvalue(), durable=False)


def load_excerpt(path: Path) -> Excerpt | str | None:
    """What was saved. None if the file is absent or damaged."""
    try:
        with np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as file:
            found = {name: array if array.ndim else array.item() for name, array in file.items()}
        return found["reason"] if "reason" in found else Excerpt(**found)
    except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile):
        return None


def keep_only(out: Path, wanted: Iterable[Path]) -> None:
    """Remove every other excerpt, and any that a killed command left half written."""
    folder = out / FOLDER
    ours = (path for path in folder.glob("*") if _FILE_NAME.match(path.name.lstrip(".")))
    for path in set(ours) - set(wanted):
        path.unlink(missing_ok=True)
    with suppress(OSError):
        folder.rmdir()


def remove_sound(out: Path) -> None:
    """Remove the excerpts, and the page that may play them."""
    keep_only(out, [])
    (out / PAGE).unlink(missing_ok=True)


def _loudest(audio: Tensor, length: int) -> int:
    scaled = audio / (float(audio.abs().max()) or 1.0)
    energy = torch.nn.functional.pad(scaled.square().cumsum(0), (1, 0))
    return int((energy[length:] - energy[:-length]).argmax())


def _gain(audio: Tensor) -> float:
    """The largest that keeps to both `_PEAK` and `_RMS`."""
    if not audio.any():
        return 1.0
    peak = max(float(audio.abs().max()), 1e-300)
    rms = float((audio / peak).square().mean().sqrt())
    return min(_PEAK, _RMS / max(rms, 1e-300)) / peak


def _samples(audio: Tensor) -> Samples:
    return (audio * 32767).round().numpy().astype(np.int16)
