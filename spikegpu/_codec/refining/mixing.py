"""How far to trust each prior, by octave and by time, judged on spikes that it has not seen.

*Evidence* is [rows, frames, octaves, priors + 1, priors + 1]: the inner products of the priors'
guesses and of the truth, which comes last. *Weights* are [rows, frames, octaves, priors].
"""

import math

import torch
from torch import Tensor
from torch.nn.functional import pad

from .spectrogram import Spectrogram

_WINDOW = 2048
_LOWEST_OCTAVE = 100.0  # Hz
_NEIGHBOURS = 0.5  # An octave's evidence counts this much in the next.
_MEMORY = 2.0  # Frames over which evidence fades by a factor of e.
_WHOLE = 0.7  # The weight of an octave's evidence from all times, beside that from nearby.
_DAMPING = 0.02
# Among n spikes, a correlation of a / √n + b / n is put down to chance.
_CHANCE = (1.5, 60.0)
# The weights sum to at most a + b times the share of the truth that they explain, and to at most 1.
_TRUST = (0.6, 1.3)
_SPARED = 0.35  # The share of its gain that a mix may give up to lean towards other weights.
_TINY = 1e-30


class Mixer:
    """Splits signals into frames and octaves, to compare them and to mix them."""

    def __init__(self, sample_rate: int, device: torch.device) -> None:
        self._spectrogram = spectrogram = Spectrogram(_WINDOW, sample_rate, device)
        top, bins = spectrogram.rate / 2, spectrogram.hop + 1
        hertz = torch.linspace(0, top, bins, dtype=torch.float32, device=device)
        octave = (hertz / _LOWEST_OCTAVE).clamp(min=1).log2()
        centres = torch.arange(math.ceil(math.log2(top / _LOWEST_OCTAVE)) + 1, device=device)
        # [bins, octaves]: triangles that sum to 1.
        self._bands = (1 - (octave[:, None] - centres).abs()).clamp(min=0)

    def evidence(self, guesses: Tensor, truth: Tensor) -> Tensor:
        """From guesses [priors, rows, samples]. The evidence of several trials adds up."""
        cells = self._spectrogram.of(torch.cat([guesses, truth[None]]))
        products = [
            (cell.real * cells.real + cell.imag * cells.imag) @ self._bands for cell in cells
        ]
        return torch.stack(products).permute(2, 3, 4, 0, 1).double()

    def mixed(self, corrections: Tensor, weights: Tensor) -> Tensor:
        """The weighted sum of corrections [priors, rows, samples]."""
        by_bin = weights.float().movedim(-1, 0) @ self._bands.T
        cells = (self._spectrogram.of(corrections) * by_bin).sum(0)
        return self._spectrogram.audio(cells, corrections.shape[-1])


def trusted_weights(evidence: Tensor, counts: Tensor, handicaps: Tensor) -> Tensor:
    """Non-negative weights that sum to at most 1.

    Args:
        counts: the spikes in each row.
        handicaps: for each prior, a correlation that it must have beyond chance.
    """
    spikes = counts.double()[:, None, None, None]
    chance = _CHANCE[0] / spikes.sqrt() + _CHANCE[1] / spikes + handicaps
    weights, explained = _least_squares(_pooled(evidence), chance)
    most = (_TRUST[0] + _TRUST[1] * explained).clamp(max=1)
    return weights / (weights.sum(-1, keepdim=True) / most).clamp(min=1)


def leaning(weights: Tensor, wanted: Tensor, evidence: Tensor) -> Tensor:
    """`weights`, moved towards `wanted` as far as each row's gain on the evidence can spare."""
    miss, move = pad(weights, (0, 1), value=-1.0), pad(wanted - weights, (0, 1))

    def product(left: Tensor, right: Tensor) -> Tensor:
        return (left[..., None] * evidence * right[..., None, :]).flatten(1).sum(1)

    gain = (evidence[..., -1, -1].flatten(1).sum(1) - product(miss, miss)).clamp(min=0)
    # A step s adds 2 s slope + s² curve to the error.
    slope, curve = product(miss, move), product(move, move) + _TINY
    step = ((slope**2 + curve * _SPARED * gain).sqrt() - slope) / curve
    # Nor does it go further than the weight that the wanted priors have earned already.
    energies = evidence[..., -1, -1]
    earned = (energies * (weights * (wanted > 0)).sum(-1)).sum((1, 2)) / (
        energies.sum((1, 2)) + _TINY
    )
    step = torch.minimum(step, earned).clamp(0, 1)
    return torch.lerp(weights, wanted.expand_as(weights), step[:, None, None, None])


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


def _least_squares(products: Tensor, chance: Tensor | float) -> tuple[Tensor, Tensor]:
    """The non-negative weights that best give the truth, and the share of it that they explain.

    Priors whose weights come out negative are dropped, the worst first.
    """
    sizes = (products.diagonal(dim1=-2, dim2=-1) + _TINY).sqrt()
    cosines = products / (sizes[..., None] * sizes[..., None, :])
    among, gains = cosines[..., :-1, :-1], cosines[..., :-1, -1]
    # The less the best guess leaves unexplained, the less of a correlation can be chance.
    unexplained = (1 - gains.clamp(min=0).amax(-1, keepdim=True) ** 2).clamp(min=1e-4)
    gains = gains - chance * unexplained.sqrt()
    priors, is_used = torch.arange(gains.shape[-1], device=gains.device), gains > 0
    for _ in range(len(priors)):
        matrix = among * (is_used[..., None] & is_used[..., None, :])
        matrix.diagonal(dim1=-2, dim2=-1).copy_(1 + _DAMPING * unexplained)
        weights: Tensor = torch.linalg.solve_ex(matrix, gains * is_used)[0]
        is_used &= (weights >= 0) | (priors != weights.argmin(-1, keepdim=True))
    explained = (weights.clamp_(min=0) * gains).sum(-1, keepdim=True)
    return weights * sizes[..., -1:] / sizes[..., :-1], explained
