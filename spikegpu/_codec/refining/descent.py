"""For each prior, finding the sparsest layers whose sum meets the spikes.

The solver is that of Douglas and Rachford. It shrinks each layer's cells, projects their sum on the
spikes, and shares what the projection added among the layers.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import torch
from torch import Tensor

from ..._backends import backend
from ..._backends.threads import own_threads, run_tasks
from ..measurements import Measurements
from .layers import Layer
from .priors import PRIORS

T = TypeVar("T")

_RELAXATION = 1.7
STEPS_A_READING = 3  # The clues from the whole signal change slowly.


class Descent:
    """The solver's state for all the priors, on a batch of signals [rows, samples].

    Args:
        start, probes: as for `Layer`.
    """

    def __init__(self, sample_rate: int, start: Tensor, probes: Tensor) -> None:
        self._signals = start.float().expand(len(PRIORS), -1, -1)
        self._owners = [number for number, prior in enumerate(PRIORS) for _ in prior.layers]
        settings = [(layer, prior) for prior in PRIORS for layer in prior.layers]
        self._layers = self._for_each(lambda i, _: Layer(*settings[i], sample_rate, start, probes))

    def steps(self, system: Measurements, floors: Sequence[Tensor]) -> Tensor:
        """Take a step for each floor [priors, rows], and return the mean of those steps' signals.

        The steps circle around the solution, so their mean is nearer to it than the last one.
        """
        total = system._values.new_zeros(self._signals.shape)
        for step, floor in enumerate(floors):
            if step % STEPS_A_READING == 0:
                self._for_each(lambda i, owner: self._layers[i].read(self._signals[owner]))
            total += self._step(system, floor)
        return total / len(floors)

    def _step(self, system: Measurements, floor: Tensor) -> Tensor:
        layers, sums = self._layers, torch.zeros_like(self._signals)
        parts = self._for_each(lambda i, owner: _reflected(layers[i], floor[owner], sums.shape[-1]))
        for owner, part in zip(self._owners, parts, strict=True):
            sums[owner] += part
        projected = system.project(sums)
        self._signals = projected.float()
        added = self._signals - system._inside(sums)
        self._for_each(lambda i, owner: _take_share(layers[i], added[owner]))
        return projected

    def _for_each(self, task: Callable[[int, int], T]) -> list[T]:
        """`task` of each layer's index and its prior's. On a CPU the threads share the layers."""
        # The caller's mode does not reach other threads, which must still change its tensors.
        is_inference = torch.is_inference_mode_enabled()

        def run(index: int) -> T:
            with own_threads(), torch.inference_mode(is_inference):
                return task(index, self._owners[index])

        threads = 1 if backend(self._signals.device).is_batched else None
        return run_tasks(run, len(self._owners), threads)


def _reflected(layer: Layer, floor: Tensor, samples: int) -> Tensor:
    """The layer's audio with its faint part taken away twice. Its cells begin their move."""
    faint = layer.cells * layer.faintness(floor)
    audio = layer.spectrogram.audio(layer.cells.sub(faint, alpha=2), samples)
    layer.cells.sub_(faint, alpha=_RELAXATION)
    return audio


def _take_share(layer: Layer, added: Tensor) -> None:
    layer.cells.add_(layer.spectrogram.of(added), alpha=_RELAXATION * layer.settings.share)
