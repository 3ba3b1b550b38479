"""The encoder as a torch module, to put in a model where `MelSpectrogram` would go."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Self

import torch
from torch import Tensor

from ._backends.threads import own_threads
from ._checks import positive, whole
from ._data.units import in_order, ranks
from ._errors import InputError
from ._front import operators
from ._front.choosing import choose_code
from ._front.encoding import BatchCode
from ._front.inputs import as_rows
from ._front.recipe import count_bins, read_recipe
from ._front.settings import as_threshold, bin_model, in_proportion_to, moved, settled
from ._front.state import check_state
from ._model.kernels import KernelBank
from ._model.spikes import Spikes
from ._model.threshold import Rule
from ._presets.background import largest_samples

__all__ = ["SpikeEncoder"]


class SpikeEncoder(torch.nn.Module):
    """Audio to spike counts, [..., samples] to [..., units, bins], with gradients.

    The counts are those of the real code, in `AudioDataset`'s bins, with the units in order of
    rising frequency. There are as many bins as cover the audio, and spikes after the last bin are
    left out. The counts have the audio's float type and device. The encoder itself always works in
    float64, so `.half()` and autocast do not change the code.

    The backward pass follows a smooth model of the counts, and reaches the audio for every preset
    but "lean". With a `rate` or an `snr`, it takes what the search found as given.

    Args:
        sample_rate: of the audio, in Hz.
        preset: "cochlea", "paper" or "lean".
        bin_seconds: the width of a bin.
        learn: make each kernel's threshold settings trainable. The parameters, such as
            `baseline_offset` and `leak_offset`, are [kernels] and start at zero. The baseline is
            multiplied by 10^offset, and each other setting by e^offset (for `slow_share`, its odds
            are). They suit Adam at a rate of about 0.01.
        adapt: let the thresholds settle on each clip's background, as for `encode_preset`.
        time_first: give [bins, ..., units], as snnTorch takes it.
        bank: replaces the preset's kernels, as for `encode_preset`.
        threshold: replaces the preset's threshold. Each setting is a number or is [kernels].
        options: `rate` or `snr`, and the preset's own, such as `level`, `floor_db` or `leak`.

    Attributes:
        bank: the kernels.
        centres: each unit's frequency, in Hz.

    Example:
        >>> import torch, spikegpu
        >>> front = spikegpu.transforms.SpikeEncoder(16000, learn=True)
        >>> audio = 0.1 * torch.sin(0.2 * torch.arange(4000.0)).expand(3, 1, 4000)
        >>> counts = front(audio)
        >>> counts.shape
        torch.Size([3, 1, 25, 25])
        >>> counts.sum().backward()
        >>> bool((front.baseline_offset.grad < 0).all())  # A higher baseline gives fewer spikes.
        True
    """

    recipe: Tensor
    taps: Tensor
    settings: Tensor

    def __init__(
        self,
        sample_rate: int,
        preset: str = "cochlea",
        bin_seconds: float = 0.01,
        learn: bool = False,
        adapt: bool = False,
        time_first: bool = False,
        bank: KernelBank | str | None = None,
        threshold: Rule | None = None,
        **options: Any,
    ) -> None:
        super().__init__()
        self.sample_rate = whole("sample_rate", sample_rate)
        self.bin_seconds = positive("bin_seconds", bin_seconds)
        self.time_first, self._learns = bool(time_first), bool(learn)
        code = choose_code(
            self.sample_rate, preset, self.bin_seconds, learn, adapt, bank, threshold, options
        )
        self.bank, self.centres = code.bank, in_order(code.bank.centres, "frequency")
        order = ranks(code.bank.centres, "frequency").argsort().tolist()
        self._order = None if order == sorted(order) else order
        # Plain values, which `torch.compile` takes as constants.
        self._text, self._rule = code.recipe.text(), code.recipe.rule
        self._adapts, self._is_levelled = code.recipe.adapt, code.is_levelled
        self._bin_samples, self._kernels = code.recipe.bin_samples, len(code.bank)
        self._has_gradients = code.recipe.preset != "lean"
        self._offset_names = tuple(f"{name}_offset" for name in code.learned)

        text = torch.tensor(list(self._text.encode()), dtype=torch.uint8, device="cpu")
        for name, value in (("recipe", text), ("taps", code.taps), ("settings", code.settings)):
            self.register_buffer(name, value)
        for name in self._offset_names:
            zeros = torch.zeros(len(code.bank), dtype=torch.float32, device="cpu")
            if learn:
                self.register_parameter(name, torch.nn.Parameter(zeros))
            else:  # So that a state moves between a module that learns and one that does not.
                self.register_buffer(name, zeros)

    def forward(self, audio: Tensor, lengths: Tensor | Sequence[int] | None = None) -> Tensor:
        """Count each clip's spikes.

        Args:
            audio: [..., samples], of any float type, within about ±1.
            lengths: the samples that count in each clip of a padded batch. Its shape is that of
                the leading axes, or of the first few. A clip then has the counts that it would
                have alone, followed by zeros.

        Example:
            >>> import torch, spikegpu
            >>> front = spikegpu.transforms.SpikeEncoder(8000)
            >>> audio = torch.sin(0.3 * torch.arange(1600.0)).view(2, 800)
            >>> front(audio, lengths=[800, 400])[1, :, :5].equal(front(audio[1, :400]))
            True
        """
        rows, sizes = as_rows(audio, lengths)
        bins = count_bins(rows.shape[1], self._bin_samples)
        if rows.numel() == 0:
            counts = rows.sum(1)[:, None, None].repeat(1, self._kernels, bins)
        else:
            counts = self._without_padding(self._count(rows, sizes), sizes)
        if self._order is not None:
            counts = counts[:, self._order]
        counts = counts.to(audio.dtype).reshape(*audio.shape[:-1], self._kernels, bins)
        return counts.movedim(-1, 0).contiguous() if self.time_first else counts

    @own_threads()
    def spikes(self, audio: Tensor, lengths: Tensor | Sequence[int] | None = None) -> Spikes:
        """The spikes that `forward` counts, to save or decode. The leading axes become rows.

        They include the spikes after a clip's last bin, and their kernels index `bank`.

        Example:
            >>> import torch, spikegpu
            >>> front = spikegpu.transforms.SpikeEncoder(8000)
            >>> spikes = front.spikes(torch.sin(0.3 * torch.arange(800.0)))
            >>> spikegpu.decode(spikes).shape
            torch.Size([800])
        """
        rows, sizes = as_rows(audio, lengths)
        if rows.numel() == 0:
            raise InputError(f"audio has no samples: its shape is {tuple(audio.shape)}")
        with torch.autocast(rows.device.type, enabled=False):
            state = self._state(rows.device)
            code = BatchCode(read_recipe(self._text), self.taps, *state, rows, sizes)
            return replace(code.spikes(), bank=self.bank, batched=audio.ndim > 1)

    @property
    def threshold(self) -> Rule:
        """The threshold as it has been learned so far, for `encode` or a `StreamEncoder`.

        With `adapt`, its slow load starts at zero, as a stream's does. A preset that sets each
        clip's threshold from that clip has none to give, and raises `InputError`.

        Example:
            >>> import torch, spikegpu
            >>> front = spikegpu.transforms.SpikeEncoder(8000)
            >>> stream = spikegpu.StreamEncoder(front.bank, front.threshold)
            >>> len(stream.push(torch.sin(0.3 * torch.arange(800.0)))) > 0
            True
        """
        if read_recipe(self._text).preset is not None:
            raise InputError(
                "with these options each clip has a threshold of its own; "
                "take it from spikes(audio).threshold"
            )
        settings, offsets = self._state(self.settings.device)
        return as_threshold(self._rule, moved(self._rule, settings, offsets, self.sample_rate))

    def extra_repr(self) -> str:
        recipe = read_recipe(self._text)
        shown = {"preset": recipe.preset, "rate": recipe.rate, "snr": recipe.snr, **recipe.options}
        shown |= {"learn": self._learns, "adapt": recipe.adapt, "time_first": self.time_first}
        chosen = "".join(f", {name}={value!r}" for name, value in shown.items() if value)
        return f"{self.sample_rate}, units={self._kernels}, bin_seconds={self.bin_seconds}{chosen}"

    def _state(self, device: torch.device) -> tuple[Tensor, Tensor]:
        """The settings before learning, and what has been learned."""
        if self.settings.dtype != torch.float64:
            raise InputError("a SpikeEncoder's buffers must stay float64; a cast changes its code")
        offsets = [getattr(self, name).double() for name in self._offset_names]
        learned = torch.stack(offsets) if offsets else self.settings[:0]
        return self.settings.to(device), learned.to(device)

    def _count(self, rows: Tensor, sizes: Tensor | None) -> Tensor:
        settings, offsets = self._state(rows.device)
        wanted = torch.is_grad_enabled() and (rows.requires_grad or offsets.requires_grad)
        heard = rows if self._has_gradients else rows.detach()
        state = self._text, self.taps.to(rows.device), settings, offsets.detach()
        counts, table, heights, _, background, places = operators.encode(
            heard, sizes, *state, self._kernels, wanted
        )
        if not (wanted and self._has_gradients):
            return counts
        table = moved(self._rule, table, offsets, self.sample_rate)
        if self._is_levelled:
            # The baseline is in proportion to the clip's peak, so it shares that peak's gradient.
            peak = self._without_padding(heights, sizes).amax((1, 2))
            table = torch.cat([table[:1] * in_proportion_to(peak), table[1:]])
        if self._adapts and rows.requires_grad:
            largest = in_proportion_to(largest_samples(rows, self.sample_rate))
            background = torch.where(places == 0, background * largest, background)
        if self._adapts:
            table = settled(table, background)
        model = bin_model(self._rule, table, self.bin_seconds)
        return operators.with_gradients(self._rule, model, heights, counts)

    def _without_padding(self, values: Tensor, sizes: Tensor | None) -> Tensor:
        """[rows, kernels, bins], with zeros in the bins that a row would not have alone."""
        if sizes is None:
            return values
        ends = count_bins(sizes, self._bin_samples)[:, None, None]
        return values.masked_fill(torch.arange(values.shape[2], device=ends.device) >= ends, 0)

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        """Follow a move to another device, but no cast, which would round the settings."""

        def move(tensor: Tensor) -> Tensor:
            result = fn(tensor)
            return result if result.dtype == tensor.dtype else tensor.to(result.device)

        return super()._apply(move, recurse)

    def _load_from_state_dict(self, state_dict: dict[str, Any], prefix: str, *rest: Any) -> None:
        check_state(self.state_dict(), state_dict, prefix)
        super()._load_from_state_dict(state_dict, prefix, *rest)
