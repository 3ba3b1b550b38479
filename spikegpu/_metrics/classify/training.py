"""One recipe that trains any classifier on any code, and the scores that it then gets."""

import inspect
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ..._errors import InputError
from ..._seeding import seeded
from .front_learning import FrontLearning, peak_rate
from .inputs import InputFormat, Integers, LabelledCodes
from .networks import CLASSIFIERS
from .synops import counting

Builder = Callable[..., nn.Module]

_LEARNING_RATE = 5e-3
_WEIGHT_DECAY = 0.05
_LABEL_SMOOTHING = 0.1
# Training clips are shifted in time by up to this share of their bins, either way.
_SHIFT = 0.1


@dataclass(frozen=True)
class Trainer:
    """Builds, trains and scores one classifier on inputs of one format.

    Attributes:
        builder: called with `n_units` and `n_classes`, and with `n_bins` and `bin_seconds` if it
            has arguments of those names.
        batch: the most clips whose bins exist at once.
    """

    builder: Builder
    form: InputFormat
    n_classes: int
    device: torch.device
    epochs: int = 30
    batch: int = 64

    def build(self, seed: int) -> nn.Module:
        """An untrained model on the device."""
        known = {"n_bins": self.form.n_bins, "bin_seconds": self.form.bin_seconds}
        wanted = known.keys() & inspect.signature(self.builder).parameters.keys()
        # Ours are the same models whatever default type the calling program has set.
        kind = torch.float32 if self.builder in CLASSIFIERS.values() else torch.get_default_dtype()
        with self._repeatable(seed), _default_dtype(kind):
            model = self.builder(
                self.form.n_units, self.n_classes, **{name: known[name] for name in wanted}
            )
        if not isinstance(model, nn.Module):
            raise InputError(f"a classifier must be a torch.nn.Module, got {type(model).__name__}")
        return model.to(self.device)

    def train(
        self,
        codes: LabelledCodes,
        seed: int,
        advance: Callable[[], object] = int,
        learning: FrontLearning | None = None,
    ) -> nn.Module:
        """AdamW over one cycle of the learning rate; `advance` is called after each epoch.

        The last epoch's model is the result, so no other clips have a say in it.

        Args:
            learning: a front end that makes the input in place of `codes`. It has a cycle of its
                own, and the epochs after that read its final codes.
        """
        model, random = self.build(seed).train(), np.random.default_rng(seed)
        n_batches = math.ceil(len(codes.coded) / self.batch)
        reach = round(_SHIFT * self.form.n_bins)
        cycles = [_Cycle(model, _LEARNING_RATE, _WEIGHT_DECAY, self.epochs * n_batches)]
        if learning:
            steps = learning.epochs * n_batches
            cycles.append(_Cycle(learning.front, peak_rate(steps), 0.0, steps))
        with self._repeatable(seed), torch.enable_grad():
            for epoch in range(self.epochs):
                if learning and epoch == learning.epochs:
                    codes, learning, cycles = learning.encode(), None, cycles[:1]
                # Equal batches, because batch norm cannot learn from a last one of a single clip.
                for rows in np.array_split(random.permutation(codes.coded), n_batches):
                    shifts = random.integers(-reach, reach + 1, len(rows))
                    if learning:
                        bins, penalty = learning.bins(
                            rows, self.form, self.device, shifts, cycles[1].progress
                        )
                        loss = self._loss(model, bins, codes.labels[rows]) + penalty
                    else:
                        bins = codes.bins(rows, self.form, self.device, shifts)
                        loss = self._loss(model, bins, codes.labels[rows])
                    loss.backward()
                    for cycle in cycles:
                        cycle.step()
                if not loss.isfinite():
                    raise InputError(f"the classifier's loss is not finite in epoch {epoch + 1}")
                advance()
        return model

    @torch.no_grad()
    def score(self, model: nn.Module, codes: LabelledCodes) -> dict[str, Any]:
        """The `accuracy`, each clip's `predicted` class, and the synaptic operations a clip.

        A clip without a code is wrong, and its class is -1.
        """
        usable, predicted = codes.coded, np.full(len(codes), -1)
        with self._repeatable(0), counting(model.eval()) as operations:
            for rows in np.array_split(usable, math.ceil(len(usable) / self.batch)):
                scores = self._scores(model, codes.bins(rows, self.form, self.device))
                if scores.isnan().any():
                    raise InputError("the classifier's scores hold NaN")
                predicted[rows] = scores.argmax(1).cpu().numpy()
        means = {kind: total / len(usable) for kind, total in operations.items()}
        accuracy = float(np.mean(predicted == codes.labels))
        return {"accuracy": accuracy, "predicted": predicted.tolist(), **means}

    def _loss(self, model: nn.Module, bins: Tensor, labels: Integers) -> Tensor:
        scores, targets = self._scores(model, bins), torch.from_numpy(labels).to(self.device)
        return nn.functional.cross_entropy(scores, targets, label_smoothing=_LABEL_SMOOTHING)

    def _scores(self, model: nn.Module, bins: Tensor) -> Tensor:
        if {each.dtype.to_real() for each in model.parameters()} == {torch.float64}:
            bins = bins.double()
        scores, shape = model(bins), (bins.shape[1], self.n_classes)
        if not isinstance(scores, Tensor) or scores.shape != shape:
            got = list(scores.shape) if isinstance(scores, Tensor) else type(scores).__name__
            raise InputError(
                f"for [bins, clips, units] = {list(bins.shape)}, a classifier must return scores "
                f"[clips, classes] = {list(shape)}; got {got}"
            )
        return scores

    @contextmanager
    def _repeatable(self, seed: int) -> Iterator[None]:
        """The seed alone decides what happens in the block. The caller's settings come back."""
        cudnn = torch.backends.cudnn
        before = cudnn.deterministic, cudnn.benchmark
        cudnn.deterministic, cudnn.benchmark = True, False
        try:
            with seeded(seed, self.device):
                yield
        finally:
            cudnn.deterministic, cudnn.benchmark = before


@contextmanager
def _default_dtype(kind: torch.dtype) -> Iterator[None]:
    before = torch.get_default_dtype()
    torch.set_default_dtype(kind)
    try:
        yield
    finally:
        torch.set_default_dtype(before)


class _Cycle:
    """AdamW, whose rate goes up along a line for a fifth of the steps, then down along a cosine."""

    def __init__(self, module: nn.Module, peak: float, weight_decay: float, steps: int) -> None:
        can_fuse = all(each.is_floating_point() for each in module.parameters())
        self._optimiser = torch.optim.AdamW(
            module.parameters(), weight_decay=weight_decay, fused=can_fuse
        )
        self._optimiser.zero_grad()
        progress = (np.arange(steps) + 0.5) / steps
        falling = (1 + np.cos(np.pi * (progress - 0.2) / 0.8)) / 2
        self._rates = (peak * np.where(progress < 0.2, progress / 0.2, falling)).tolist()
        self._done = 0

    @property
    def progress(self) -> float:
        return self._done / len(self._rates)

    def step(self) -> None:
        self._optimiser.param_groups[0]["lr"] = self._rates[self._done]
        self._done += 1
        self._optimiser.step()
        self._optimiser.zero_grad()
