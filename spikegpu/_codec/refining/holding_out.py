"""Refining a batch of short stretches: try the priors without some spikes, then mix them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..._backends import backend
from ..._backends.threads import own_threads, run_tasks, thread_count
from ..measurements import Measurements
from .bounding import Bounds
from .ceilings import Ceilings
from .mixing import Mixer, leaning, trusted_weights
from .priors import Descent, Penalty, descend

PRIORS = (
    (Penalty(16, 0.5),),  # Clicks.
    (Penalty(8192, 0.35),),  # Tones in noise.
    (Penalty(8192, 0.6),),  # Clear tones.
    (Penalty(64, 0.7), Penalty(512, 0.7)),  # Attacks, and what rings after them.
    (Penalty(1536, 0.7, is_harmonic=True),),  # Voices.
)
# The mix where the held-out spikes say little.
_USUAL: Sequence[float] = (0.0, 0.45, 0.0, 0.38, 0.38)
# Spikes come at loud instants, which flatters the prior for clicks. It has to show more.
_HANDICAPS = (0.15, 0.0, 0.0, 0.0, 0.0)
# Short windows cannot tell a low note from a rumble, and would invent one below the lowest kernel.
_LOWEST = (1, 0, 0, 1, 0)  # Each prior's first octave.
# Long windows join a voice's harmonics across the gaps, which is heard more than the SNR shows.
_FOR_THE_EAR = (0.0, 0.0, 0.55, 0.0, 0.55)

# Each trial holds out one share of the spikes, in runs of this many lengths of their kernel. Short
# runs test a prior on gaps like the code's own. A periodic code fills those from its other periods,
# so the second trial has long ones.
_RUNS = (0.25, 16.0)
_SHARES = 8
TRIALS = len(_RUNS)


class _Cuts(NamedTuple):
    """The cut at each step of the three stages. Each stage goes on from the one before."""

    trial: list[float]
    draft: list[float]
    final: list[float]


def _falling(first: float, last: float, steps: int) -> list[float]:
    return [first * (last / first) ** (step / (steps - 1)) for step in range(steps)]


_CUTS = _Cuts(_falling(1.0, 0.08, 9), _falling(0.25, 0.04, 8), _falling(0.12, 0.02, 9))
# Where values are not exact, a small cut would let the signal fit their errors.
_ROUNDED_CUTS = _Cuts(_falling(1.0, 0.12, 9), _falling(0.2, 0.08, 8), [0.08] * 9)
STEPS = TRIALS * (len(_CUTS.trial) + 1) + len(_CUTS.draft) + len(_CUTS.final)
ROUNDS = 2  # Of lowering overshoots, after the draft and again at the end.


def refined(system: Measurements, ceilings: Ceilings, *, for_the_ear: bool) -> Tensor:
    """[rows, samples]: the signal of least energy, plus the corrections that are trusted."""
    least = system._least_energy()
    # Spectrograms are float32, which holds neither very faint nor very loud audio.
    scale = least.abs().amax(-1, keepdim=True)
    scale = scale.masked_fill(scale < 1e-200, 1)
    system, least = system._scaled(1 / scale[:, 0]), least / scale
    cuts, usual = _CUTS, _USUAL
    if system._noise.any():
        # A prior can amplify the errors of a dense code, so here each must earn all its weight.
        cuts, usual = _ROUNDED_CUTS, (0.0,) * len(PRIORS)
    mixer, bounds = Mixer(system._bank.sample_rate, least.device), Bounds(system, ceilings, scale)

    descents, evidence = _trials(system, least, mixer, cuts.trial)
    weights = trusted_weights(evidence, *map(evidence.new_tensor, (usual, _HANDICAPS, _LOWEST)))
    if for_the_ear:
        weights = leaning(weights, evidence.new_tensor(_FOR_THE_EAR), evidence)

    def mix(known: Measurements, cuts: list[float]) -> Tensor:
        corrections = _descend_all(known, descents, cuts) - known._least_energy()
        return bounds.lowered(known.project(mixer.mixed(corrections, weights)), ROUNDS)

    return scale * mix(bounds.pinned(mix(system, cuts.draft)), cuts.final)


def _trials(
    system: Measurements, least: Tensor, mixer: Mixer, cuts: list[float]
) -> tuple[list[Descent], Tensor]:
    """The priors' descents as the last trial left them, and the evidence of all the trials."""
    findings, truths = [], []
    for trial, run in enumerate(_RUNS):
        rest = system._subset(_shares(system, run) != trial)
        start = rest._least_energy()
        # This is what the held-out spikes add. With no prior, the guess at it is zero.
        truths.append(least - start)
        doubt = torch.stack(truths).sum(0) / math.sqrt(len(truths))
        descents = [Descent(prior, system._bank.sample_rate, start, doubt) for prior in PRIORS]
        corrections = _descend_all(rest, descents, cuts) - start
        # The part of each correction that the held-out spikes can see.
        guesses = corrections + least - system.project(corrections)
        findings.append(mixer.evidence(guesses, truths[-1]))
    return descents, torch.stack(findings).sum(0)


def _shares(system: Measurements, run: float) -> Tensor:
    """Each spike's share. A burst stays together, since its spikes would predict one another."""
    atoms = system._atoms
    length = system._bank._lengths(atoms.sample.device).take(atoms.kernel)
    mixed = (atoms.sample // (run * length.double())).long() + 1_000_003 * (atoms.kernel + 1)
    # A hash, so that nothing depends on a random generator or on the other rows.
    for _ in range(3):
        mixed = mixed % 2**32 * 73_244_475 % 2**32
        mixed = mixed ^ (mixed >> 16)
    return mixed % _SHARES


def _descend_all(system: Measurements, descents: Sequence[Descent], cuts: list[float]) -> Tensor:
    """On a CPU each thread takes some of the priors."""
    if backend(system._device).is_batched:
        return descend(system, descents, cuts)
    groups = np.array_split(np.arange(len(descents)), min(thread_count(), len(descents)))

    # The caller's mode does not reach other threads, which must still change its tensors.
    is_inference = torch.is_inference_mode_enabled()

    def descend_group(index: int) -> Tensor:
        with own_threads(), torch.inference_mode(is_inference):
            return descend(system, [descents[i] for i in groups[index]], cuts)

    return torch.cat(run_tasks(descend_group, len(groups)))
