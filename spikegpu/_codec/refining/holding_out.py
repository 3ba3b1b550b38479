"""Refining a batch of short stretches: try the priors without some spikes, then mix them."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from ..._backends import backend
from ..._backends.threads import own_threads, run_tasks, thread_count
from ..measurements import Measurements
from .mixing import Mixer, leaning, trusted_weights
from .priors import Descent, Prior, descend

PRIORS = (Prior(16), Prior(512), Prior(2048, 0.7), Prior(8192, 0.35), Prior(8192, 0.6))
# Spikes come at loud instants, which flatters the prior for clicks. It has to show more.
_HANDICAPS = (0.15, 0.0, 0.0, 0.0, 0.0)
# Long windows join a voice's harmonics across the gaps, which is heard more than the SNR shows.
_FOR_THE_EAR = (0.0, 0.0, 0.6, 0.0, 0.4)

# Each trial holds out one share of the spikes, in runs of this many lengths of their kernel. Short
# runs test a prior on gaps like the code's own. A periodic code fills those from its other periods,
# so the second trial has long ones.
_RUNS = (0.25, 16.0)
_SHARES = 8
TRIALS = len(_RUNS)

# The cuts of a trial's steps, and of those that go on from the last trial with every spike.
_CUTS = np.geomspace(1.0, 0.06, 12).tolist(), np.geomspace(0.25, 0.015, 14).tolist()
# Where values are not exact, a small cut would let the signal fit their errors.
_ROUNDED_CUTS = np.geomspace(1.0, 0.2, 12).tolist(), [0.2] * 14
PROJECTIONS = len(PRIORS) * (TRIALS * (len(_CUTS[0]) + 1) + len(_CUTS[1]))


def refined(system: Measurements, *, for_the_ear: bool) -> Tensor:
    """[rows, samples]: the signal of least energy, plus the corrections that are trusted."""
    least = system._least_energy()
    # Spectrograms are float32, which holds neither very faint nor very loud audio.
    scale = least.abs().amax(-1, keepdim=True)
    scale = scale.masked_fill(scale < 1e-200, 1)
    system, least = system._scaled(1 / scale[:, 0]), least / scale
    trial_cuts, final_cuts = _ROUNDED_CUTS if system._noise.any() else _CUTS
    rate = system._bank.sample_rate
    mixer, findings, truths = Mixer(rate, least.device), [], []
    for trial, run in enumerate(_RUNS):
        rest = system._subset(_shares(system, run) != trial)
        start = rest._least_energy()
        # This is what the held-out spikes add. With no prior, the guess at it is zero.
        truths.append(least - start)
        doubt = torch.stack(truths).sum(0) / math.sqrt(len(truths))
        descents = [Descent(prior, rate, start, doubt) for prior in PRIORS]
        corrections = _descend_all(rest, descents, trial_cuts) - start
        # The part of each correction that the held-out spikes can see.
        guesses = corrections + least - system.project(corrections)
        findings.append(mixer.evidence(guesses, truths[-1]))
    evidence = torch.stack(findings).sum(0)
    weights = trusted_weights(evidence, system._counts(), evidence.new_tensor(_HANDICAPS))
    if for_the_ear:
        weights = leaning(weights, evidence.new_tensor(_FOR_THE_EAR), evidence)
    corrections = _descend_all(system, descents, final_cuts) - least
    return scale * system.project(mixer.mixed(corrections, weights))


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
