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
# The pull towards the usual weights: a constant, and a share of each guess's own energy.
_PULL = (0.1, 0.15)
_MOST = 1.25  # The greatest sum of the weights.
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


def trusted_weights(evidence: Tensor, usual: Tensor, handicaps: Tensor, lowest: Tensor) -> Tensor:
    """The non-negative weights that best give the truth, pulled towards the `usual` ones.

    Args:
        handicaps: for each prior, a correlation with the truth that does not count.
        lowest: for each prior, the first octave in which it has any weight.
    """
    products = _pooled(evidence)
    products = products / (products[..., -1:, -1:] + _TINY)
    among, gains = products[..., :-1, :-1], products[..., :-1, -1]
    energies = among.diagonal(dim1=-2, dim2=-1) + _TINY
    # The less the best guess leaves unexplained, the less of a correlation can be chance.
    unexplained = (1 - (gains.clamp(min=0) ** 2 / energies).amax(-1, keepdim=True)).clamp(min=1e-3)
    pull = unexplained * (_PULL[0] + _PULL[1] * energies)
    gains = gains - handicaps * (energies * unexplained).sqrt() + pull * usual
    is_allowed = torch.arange(gains.shape[2], device=gains.device)[:, None] >= lowest
    weights = _non_negative_solution(among + torch.diag_embed(pull), gains, is_allowed)
    return weights / (weights.sum(-1, keepdim=True) / _MOST).clamp(min=1)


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


def _non_negative_solution(matrix: Tensor, gains: Tensor, is_allowed: Tensor) -> Tensor:
    """Non-negative least squares from its normal equations, among the priors that are allowed.

    Priors whose weights come out negative are dropped, the worst first.
    """
    priors = torch.arange(gains.shape[-1], device=gains.device)
    is_used = is_allowed.expand_as(gains).clone()
    for _ in range(len(priors)):
        kept = (is_used[..., None] & is_used[..., None, :]) | (priors[:, None] == priors)
        weights: Tensor = torch.linalg.solve_ex(matrix * kept, gains * is_used)[0]
        is_used &= (weights >= 0) | (priors != weights.argmin(-1, keepdim=True))
    return weights.clamp_(min=0)
