"""How far to trust each prior, by octave and by time, judged on spikes that it has not seen.

*Evidence* is [rows, frames, octaves, priors + 1, priors + 1]: the inner products of the priors'
guesses and of the truth, which comes last. *Weights* are [rows, frames, octaves, priors].
"""

import math

import torch
from torch import Tensor
from torch.nn.functional import pad

from .priors import PRIORS
from .spectrogram import Spectrogram, triangles

_WINDOW = 2048
_LOWEST_OCTAVE = 100.0  # Hz
# One frame of one octave holds too few spikes, so it borrows from those around it.
_MEMORIES = (2.0, 40.0)  # Frames over which evidence fades by a factor of e: nearby, and wide.
_NEARBY = 0.65  # The weight of nearby evidence, beside the wide.
_NEIGHBOURS = 0.16  # An octave's evidence counts this much in the next.
_ALL_OCTAVES = 2.4  # The weight of all octaves' evidence, beside an octave's own.
# The pull on each weight towards the usual: a constant, and a share of its guess's energy.
_PULL = (0.25, 0.1)
_PULL_ON_SUM = 0.7
_MOST = 1.15  # The greatest sum of the weights.
_SPARED = 0.35  # The share of its gain that a mix may give up to lean towards other weights.
_TINY = 1e-30


class Mixer:
    """Splits signals into frames and octaves, to compare them and to mix them."""

    def __init__(self, sample_rate: int, device: torch.device) -> None:
        self._spectrogram = spectrogram = Spectrogram(_WINDOW, sample_rate, device)
        top, bins = spectrogram.rate / 2, spectrogram.hop + 1
        hertz = torch.linspace(0, top, bins, dtype=torch.float32, device=device)
        octave = (hertz / _LOWEST_OCTAVE).clamp(min=1).log2()
        self._bands = triangles(octave, math.log2(top / _LOWEST_OCTAVE)).T.contiguous()

    def evidence(self, guesses: Tensor, truth: Tensor) -> Tensor:
        """From guesses [priors, rows, samples]."""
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


def trusted_weights(evidence: Tensor, is_rounded: bool) -> Tensor:
    """The non-negative weights that best give the truth, pulled towards the usual ones.

    A prior can amplify the errors of rounded times, so there each must earn all its weight.
    """
    lowest = evidence.new_tensor([prior.first_octave for prior in PRIORS])
    products = _pooled(evidence)
    among, gains = products[..., :-1, :-1], products[..., :-1, -1]
    energies = among.diagonal(dim1=-2, dim2=-1) + _TINY
    # The less the best guess leaves unexplained, the less of a correlation can be chance.
    unexplained = (1 - (gains.clamp(min=0) ** 2 / energies).amax(-1, keepdim=True)).clamp(min=1e-3)
    handicaps = evidence.new_tensor([prior.handicap for prior in PRIORS])
    gains = gains - handicaps * (energies * unexplained).sqrt()
    pull = torch.diag_embed(unexplained * (_PULL[0] + _PULL[1] * energies))
    if not is_rounded:
        if_right, if_wrong = evidence.new_tensor([prior.usual for prior in PRIORS]).T
        usual = if_right.lerp(if_wrong, unexplained)
        pull += _PULL_ON_SUM
        gains = gains + (pull @ usual[..., None])[..., 0]
    is_allowed = torch.arange(gains.shape[2], device=gains.device)[:, None] >= lowest
    weights = _non_negative_solution(among + pull, gains, is_allowed)
    return weights / (weights.sum(-1, keepdim=True) / _MOST).clamp(min=1)


def leaning(weights: Tensor, evidence: Tensor) -> Tensor:
    """`weights`, moved towards those for the ear as far as each row's gain can spare."""
    wanted = evidence.new_tensor([prior.for_the_ear for prior in PRIORS])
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
    """The evidence around each frame and octave, scaled so that the truth has an energy of 1."""
    frames = torch.arange(evidence.shape[1], dtype=evidence.dtype, device=evidence.device)
    apart = (frames[:, None] - frames).abs()
    nearby, wide = (
        (torch.exp(-apart / memory) @ evidence.flatten(2)).view_as(evidence) for memory in _MEMORIES
    )
    own = _NEARBY * _scaled(nearby) + _scaled(wide)
    pooled = own.clone()
    pooled[:, :, 1:] += _NEIGHBOURS * own[:, :, :-1]
    pooled[:, :, :-1] += _NEIGHBOURS * own[:, :, 1:]
    return _scaled(_scaled(pooled) + _ALL_OCTAVES * _scaled(wide.sum(2, keepdim=True)))


def _scaled(evidence: Tensor) -> Tensor:
    return evidence / (evidence[..., -1:, -1:] + _TINY)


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
