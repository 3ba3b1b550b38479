"""The log-mel spectrogram, and the two usual ways to turn it into spikes."""

import math

import torch
from torch import Tensor


def log_mel(audio: Tensor, filters: Tensor, window: int, hop: int, floor_db: float) -> Tensor:
    """[rows, samples] to dB above `floor_db`, [rows, 1 + samples // hop, bands].

    A full-scale sine within one band is about 0 dB at any sample rate. Frame k is centred on
    sample k * hop, and the audio is taken to be silent beyond its ends.
    """
    size = 2 * (len(filters) - 1)
    taper = torch.hann_window(window, dtype=torch.float32, device=audio.device)
    spectra = torch.stft(
        audio.float(), size, hop, window, taper, pad_mode="constant", return_complex=True
    )
    power = (spectra.real.square() + spectra.imag.square()).transpose(1, 2)
    scale = 4 / (size * taper.square().sum() * 10 ** (floor_db / 10))
    return 10 * torch.log10(power @ (filters.to(audio.device) * scale) + 1)


def mel_filters(bands: int, window: int, sample_rate: int, low: float, high: float) -> Tensor:
    """Triangles of height 1, evenly spaced on the HTK mel scale: [frequencies, bands]."""
    size = 2 ** math.ceil(math.log2(window))
    mels = torch.linspace(math.log1p(low / 700), math.log1p(high / 700), bands + 2)
    edges = 700 * mels.expm1()
    hertz = torch.fft.rfftfreq(size, 1 / sample_rate)[:, None]
    rising = (hertz - edges[:-2]) / edges.diff()[:-1]
    falling = (edges[2:] - hertz) / edges.diff()[1:]
    return torch.minimum(rising, falling).clamp(min=0).float()


def delta_counts(levels: Tensor, step: float) -> Tensor:
    """Send on delta: [rows, frames, bands] to spike counts [rows, frames, 2 * bands].

    Each band has a reference that starts at 0 and follows its level in whole steps. Unit 2b fires
    for each step that band b's goes up, and unit 2b + 1 for each step down.
    """
    below, above = (levels / step).floor(), (levels / step).ceil()
    references = [torch.zeros_like(levels[:, 0])]
    for least, most in zip(below.unbind(1), above.unbind(1), strict=True):
        references.append(references[-1].clamp(least, most))
    moves = torch.stack(references, 1).diff(dim=1)
    return torch.stack([moves, -moves], 3).clamp(min=0).flatten(2).long()


def rate_counts(expected: Tensor, seed: int | None = None) -> Tensor:
    """Whole counts from expected ones, [frames, bands]: evenly spread, or Poisson given a seed."""
    if seed is not None:
        # Drawn on the host, so that every device gives the same spikes.
        generator = torch.Generator().manual_seed(seed)
        return torch.poisson(expected.cpu(), generator).long().to(expected.device)
    fired = expected.double().cumsum(0).round().long()
    return fired.diff(dim=0, prepend=torch.zeros_like(fired[:1]))


def spread(counts: Tensor, frame_period: float) -> tuple[Tensor, Tensor]:
    """Times and units for counts [frames, units]; a frame's spikes are evenly spaced within it."""
    frames, units = counts.nonzero(as_tuple=True)
    sizes = counts[frames, units]
    cell = torch.repeat_interleave(sizes)
    rank = torch.arange(len(cell), device=counts.device) - (sizes.cumsum(0) - sizes)[cell]
    return (frames[cell] + (rank.double() + 0.5) / sizes[cell]) * frame_period, units[cell]
