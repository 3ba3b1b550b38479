"""A lone clip's starting state: the slow load that its background would have left.

A stream's thresholds have settled on the background by the time that a word comes. A lone clip has
no past, so its quietest stretch stands for what came before.
"""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from .._codec.audio_scan import find_peaks
from .._model.kernels import KernelBank

SEARCHED_SECONDS = 3.0
_FRAME_SECONDS = 0.01
_STRETCH_FRAMES = 10
# A clip with less sound than this may be all word. Its background is then taken to lie at least so
# far under its largest sample. That depth was chosen on validation words that were trimmed.
_FRAMES_TO_TRUST, _DEPTH_DB = 70, 45.0
_VALUES_AT_ONCE = {"cpu": 2**16}  # Few enough to stay in the cache as float64.


class Background(NamedTuple):
    """Each unit's peak response to the background, and the sample at which it lies."""

    peaks: Tensor  # float64 [rows, kernels]
    # int64 [rows, kernels]. It is 0 for a peak that was held down, and no kernel responds there.
    places: Tensor


def searched_samples(sample_rate: int) -> int:
    """How much of the start of a clip `background_peaks` reads."""
    return _frame(sample_rate) * round(SEARCHED_SECONDS / _FRAME_SECONDS)


def largest_samples(audio: Tensor, sample_rate: int) -> Tensor:
    """The size to which a short row's peaks are held in proportion: float64 [rows]."""
    return audio[:, : searched_samples(sample_rate)].abs().amax(1).double()


def background_peaks(
    audio: Tensor, bank: KernelBank, lengths: Sequence[int] | Tensor | None = None
) -> Tensor:
    """Each unit's peak response in each row's quietest stretch: float64 [rows, kernels].

    The stretch is the 100 ms with the least energy in the row's first 3 s. Zeros before and after
    the sound count as padding, and not as a silent background. A row with less than 100 ms of
    sound has no background to measure, and gets zeros. A row with less than 0.7 s may have no
    pause, so its peaks are held 45 dB under its largest sample. No gradient reaches the audio.

    Args:
        audio: [rows, samples], of any float type.
        lengths: the samples that count in each row.
    """
    return find_background(audio, bank, lengths).peaks


def find_background(
    audio: Tensor, bank: KernelBank, lengths: Sequence[int] | Tensor | None = None
) -> Background:
    """`background_peaks` with their places, for a caller that works out their gradients."""
    frame, lead = _frame(bank.sample_rate), max(bank.lengths)
    stretch = _STRETCH_FRAMES * frame
    audio = audio.detach()[:, : searched_samples(bank.sample_rate)]
    if lengths is not None:
        ends = torch.as_tensor(lengths, device=audio.device)[:, None]
        audio = audio.masked_fill(torch.arange(audio.shape[1], device=audio.device) >= ends, 0)
    if missing := max(stretch - audio.shape[1], -audio.shape[1] % frame):
        audio = torch.nn.functional.pad(audio, (0, missing))
    energies, is_inside = _energies(audio.unflatten(1, (-1, frame)))
    stretches = energies.masked_fill(~is_inside, torch.inf).unfold(1, _STRETCH_FRAMES, 1)
    least, first_frame = stretches.sum(2).min(1)
    # The first sample is held before the clip begins, so that an offset does not make a click.
    places = frame * first_frame[:, None] + torch.arange(-lead, stretch, device=audio.device)
    excerpts = audio.gather(1, places.clamp_(min=0))
    excerpts = excerpts.to(torch.promote_types(audio.dtype, torch.float32))
    found = find_peaks(excerpts, bank, first_frame.new_tensor([lead, lead + stretch]))
    peaks = found.heights[..., 0] * least.isfinite()[:, None]
    highest = largest_samples(audio, bank.sample_rate) * 10 ** (-_DEPTH_DB / 20)
    highest = highest.masked_fill(is_inside.sum(1) >= _FRAMES_TO_TRUST, torch.inf)[:, None]
    places = places.gather(1, found.places[..., 0]).masked_fill(peaks > highest, 0)
    return Background(peaks.minimum(highest), places)


def starting_load(
    peaks: Tensor,
    baseline: float | Tensor,
    step_db: float | Tensor,
    leak: float | Tensor,
    slow_share: float | Tensor,
    slow_leak: float | Tensor,
) -> Tensor:
    """The slow load at which each unit settles on a background with these peaks.

    A settled unit fires just often enough to keep its threshold at the peaks. At a steady rate,
    each part of the load is in proportion to its share times its time constant.

    Args:
        peaks: [rows, kernels], from `background_peaks`.
        baseline, step_db, leak, slow_share, slow_leak: as for `RatioThreshold`, on the same
            device. Gradients reach each of them.
    """
    load = 20 * (peaks / baseline).clamp(min=1).log10() / step_db
    slow, fast = slow_share * slow_leak, (1 - slow_share) * leak
    return load * (slow / (slow + fast))


def _frame(sample_rate: int) -> int:
    return max(1, round(_FRAME_SECONDS * sample_rate))


def _energies(frames: Tensor) -> tuple[Tensor, Tensor]:
    """Each frame's energy, and whether it lies between the row's first and last sound."""
    at_once = _VALUES_AT_ONCE.get(frames.device.type, frames.numel())
    parts = frames.split(max(1, at_once // frames[0].numel()))
    energies = torch.cat([torch.linalg.vector_norm(p.double(), dim=2) for p in parts]).square()
    has_sound = energies > 0
    is_inside = (has_sound.cumsum(1) > 0) & (has_sound.flip(1).cumsum(1).flip(1) > 0)
    return energies, is_inside
