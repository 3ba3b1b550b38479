"""How far to trust each prior, by octave and by time, judged on spikes that it has not seen."""

import math

import torch
from torch import Tensor

from .spectrogram import Spectrogram

_WINDOW = 2048
_LOWEST_OCTAVE = 100.0  # Hz
_NEIGHBOURS = 0.5  # An octave's evidence counts this much in the next.
_MEMORY = 2.0  # Frames over which evidence fades by a factor of e.
_WHOLE = 0.7  # The weight of an octave's evidence from all times, beside that from nearby.
_DAMPING = 0.02
_CHANCE = 3.0
_TRUST, _TRUST_SLOPE = 0.6, 1.3
_TINY = 1e-30


class Mixer:
    """Non-negative weights that sum to at most 1, for each row, frame and octave."""

    def __init__(self, sample_rate: int, device: torch.device) -> None:
        self._spectrogram = spectrogram = Spectrogram(_WINDOW, sample_rate, device)
        top, bins = spectrogram.rate / 2, spectrogram.hop + 1
        hertz = torch.linspace(0, top, bins, dtype=torch.float32, device=device)
        octave = (hertz / _LOWEST_OCTAVE).clamp(min=1).log2()
        centres = torch.arange(math.ceil(math.log2(top / _LOWEST_OCTAVE)) + 1, device=device)
        # [bins, octaves]: triangles that sum to 1.
        self._bands = (1 - (octave[:, None] - centres).abs()).clamp(min=0)

    def evidence(self, guesses: Tensor, truth: Tensor) -> Tensor:
        """The inner products of guesses [priors, rows, samples] and the truth, which comes last.

        Returns [rows, frames, octaves, priors + 1, priors + 1]. Those of several trials add up.
        """
        cells = self._spectrogram.of(torch.cat([guesses, truth[None]]))
        products = [
            (cell.real * cells.real + cell.imag * cells.imag) @ self._bands for cell in cells
        ]
        return torch.stack(products).permute(2, 3, 4, 0, 1).double()

    def mixed(self, corrections: Tensor, evidence: Tensor, counts: Tensor) -> Tensor:
        """The weighted sum of corrections [priors, rows, samples], given each row's spikes."""
        chance = _CHANCE * counts.double().rsqrt()[:, None, None, None]
        weights = _least_squares(_pooled(evidence), chance).float().movedim(-1, 0) @ self._bands.T
        cells = (self._spectrogram.of(corrections) * weights).sum(0)
        return self._spectrogram.audio(cells, corrections.shape[-1])


def _pooled(evidence: Tensor) -> Tensor:
    """One frame of one octave holds too few spikes, so it borrows from those around it."""
    frames = torch.arange(evidence.shape[1], dtype=evidence.dtype, device=evidence.device)
    fading = torch.exp(-(frames[:, None] - frames).abs() / _MEMORY)
    nearby = (fading @ evidence.flatten(2)).view_as(evidence)
    whole = evidence.sum(1, keepdim=True)
    own = nearby / (nearby[..., -1:, -1:] + _TINY) + _WHOLE * whole / (whole[..., -1:, -1:] + _TINY)
    pooled = own.clone()
    pooled[:, :, 1:] += _NEIGHBOURS * own[:, :, :-1]
    pooled[:, :, :-1] += _NEIGHBOURS * own[:, :, 1:]
    return pooled


def _least_squares(products: Tensor, chance: Tensor | float) -> Tensor:
    """The weights [..., priors] that best give the truth. Those that come out negative are dropped,
    the worst first."""
    sizes = (products.diagonal(dim1=-2, dim2=-1) + _TINY).sqrt()
    cosines = products / (sizes[..., None] * sizes[..., None, :])
    among, gains = cosines[..., :-1, :-1], cosines[..., :-1, -1]
    # The more the best guess leaves unexplained, the more of a correlation may be chance.
    unexplained = (1 - gains.clamp(min=0).amax(-1, keepdim=True) ** 2).clamp(min=1e-4)
    gains = gains - chance * unexplained.sqrt()
    priors = torch.arange(gains.shape[-1], device=gains.device)
    is_used = gains > 0
    for _ in range(len(priors)):
        matrix = among * (is_used[..., None] & is_used[..., None, :])
        matrix.diagonal(dim1=-2, dim2=-1).copy_(1 + _DAMPING * unexplained)
        weights: Tensor = torch.linalg.solve_ex(matrix, gains * is_used)[0]
        is_used &= (weights >= 0) | (priors != weights.argmin(-1, keepdim=True))
    explained = (weights.clamp_(min=0) * gains).sum(-1, keepdim=True)
    weights = weights * sizes[..., -1:] / sizes[..., :-1]
    most = (_TRUST + _TRUST_SLOPE * explained).clamp(max=1)
    return weights / (weights.sum(-1, keepdim=True) / most).clamp(min=1)
