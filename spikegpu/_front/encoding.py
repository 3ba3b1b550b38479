"""A front end's real code: each row's threshold, its spikes, and their counts."""

from collections.abc import Iterator
from functools import cache, cached_property
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .._backends.devices import resolve_device
from .._backends.peaks import Peaks, new_peaks
from .._checks import whole
from .._codec.audio_scan import find_peaks, find_spikes, scan_audio
from .._codec.batch import check_finite
from .._codec.encoder import MAX_RATE, as_spikes
from .._codec.responses import Responses
from .._codec.scanner import Scanner
from .._data.binning import bin_spikes, check_size
from .._errors import InputError
from .._model.arrays import Floats
from .._model.kernels import KernelBank
from .._model.spikes import Spikes
from .._model.threshold import Rule
from .._presets.background import Background, find_background
from .._presets.drift import family_for
from .._presets.family import Target
from .._presets.levels import Levels
from .._presets.presets import family_of
from .._presets.signals import Clips, Steps
from .._presets.targets import find_code
from .recipe import Recipe, count_bins
from .settings import as_threshold, moved, settled


class Counted(NamedTuple):
    """Spike counts, with what their gradients are worked out from."""

    counts: Tensor  # float32 [rows, kernels, bins]
    table: Tensor  # Each row's settings, before learning moved them.
    peaks: Peaks
    background: Background


class _ThresholdOnly(Clips):
    """Lets a preset choose its threshold, and spares it the scan and the stored responses."""

    @cached_property
    def levels(self) -> Levels:
        audio, bank = self._responses.audio, self.bank
        edges = torch.tensor([0, audio.shape[1] + max(self.bank.lengths)], device=self.device)

        def peaks() -> Floats:
            return find_peaks(audio, bank, edges).heights.amax((1, 2)).cpu().numpy()

        return super().levels._replace(find_peaks=cache(peaks))

    def scan(self, threshold: Rule, steps: Steps) -> Iterator[Spikes]:
        none = torch.zeros(0, dtype=torch.int64, device=self.device)
        yield Spikes(none.double(), none, none, self.bank, threshold, self.lengths)


def is_searched(preset: str | None, bank: KernelBank, target: Target) -> bool:
    """Whether the preset does more than choose a threshold and scan once."""
    if preset is None:
        return False
    return target != Target() or family_for(preset, bank) is not family_of(preset)


def preset_threshold(responses: Responses, preset: str, options: dict[str, Any]) -> Rule:
    code = find_code(_ThresholdOnly(responses), preset, Target(), **options)
    return next(code.pieces()).threshold


class BatchCode:
    """The code of one batch under a front end's settings.

    Args:
        audio: float32 or float64 [rows, samples], with zeros after each row's length.
        lengths: int64 [rows], or None if no row is padded.
        settings: [settings, kernels], the threshold that all clips share, if they do.
        offsets: what has been learned, as for `moved`.
    """

    def __init__(
        self,
        recipe: Recipe,
        taps: Tensor,
        settings: Tensor,
        offsets: Tensor,
        audio: Tensor,
        lengths: Tensor | None,
    ) -> None:
        resolve_device(audio.device)
        self._recipe, self._bank, self._audio = recipe, recipe.build_bank(taps), audio.detach()
        self._lengths = _checked_lengths(lengths, *audio.shape)
        check_finite(self._audio)
        none = audio.new_zeros(len(audio), len(self._bank), dtype=torch.float64)
        self._background = Background(none, none.long())
        self._searched = None
        if is_searched(recipe.preset, self._bank, recipe.target):
            self._searched = self._search()
            self._table = self._table_of(self._searched.threshold)
            return
        if recipe.preset is None:
            self._table = settings[:, None].repeat(1, len(audio), 1)
        else:
            responses = Responses(self._audio, self._bank, lengths=self._lengths, keep=False)
            self._table = self._table_of(preset_threshold(responses, recipe.preset, recipe.options))
        table = moved(recipe.rule, self._table, offsets.detach(), recipe.sample_rate)
        if recipe.adapt:
            self._background = find_background(self._audio, self._bank)
            table = settled(table, self._background.peaks)
        self._threshold = as_threshold(recipe.rule, table)

    def spikes(self) -> Spikes:
        if self._searched is not None:
            return self._searched
        found = find_spikes(self._audio, self._bank, self._threshold, self._limits())
        return as_spikes(found, self._bank, self._threshold, self._lengths, True)

    def count(self, with_peaks: bool) -> Counted:
        """Without `with_peaks`, the peaks have no bins."""
        recipe, bank, (rows, samples) = self._recipe, self._bank, self._audio.shape
        bins, (numerator, denominator) = count_bins(samples, recipe.bin_samples), recipe.bin_samples
        check_size((bins, rows, len(bank)))
        steps = torch.arange(bins + 1 if with_peaks else 1, device=self._audio.device)
        edges = (steps * numerator + denominator - 1) // denominator
        if (spikes := self._searched) is not None:
            times, lanes = spikes.times, spikes.rows * len(bank) + spikes.kernels
            peaks = find_peaks(self._audio, bank, edges)
        else:
            peaks = new_peaks(edges, rows, len(bank))
            # A crossing just before the last edge shows only at the sample after it.
            span = range(min(bins * numerator // denominator + 2, samples + max(bank.lengths)))
            given = self._audio, bank, self._threshold, self._limits()
            parts = scan_audio(*given, self._timed, peaks, span)
            times, lanes = map(torch.cat, zip(*parts, strict=True))
        shape = bins, rows * len(bank), 1
        counts = bin_spikes(times, lanes, torch.zeros_like(lanes), recipe.bin_seconds, shape)
        counts = counts.view(bins, -1).T.contiguous().view(rows, len(bank), bins)
        return Counted(counts, self._table, peaks, self._background)

    def _timed(self, rows: slice, scanner: Scanner) -> tuple[Tensor, Tensor]:
        """Each spike's time in seconds, by a true division as in `as_spikes`, and its lane."""
        time, lane = scanner.collect_unsorted()
        return time / time.new_tensor([self._bank.sample_rate]), lane + rows.start * len(self._bank)

    def _limits(self) -> Tensor:
        return MAX_RATE * (self._table.new_tensor(self._lengths) + max(self._bank.lengths))

    def _search(self) -> Spikes:
        recipe = self._recipe
        assert recipe.preset is not None
        signal = Clips(Responses(self._audio, self._bank, lengths=self._lengths))
        code = find_code(signal, recipe.preset, recipe.target, **recipe.options)
        code.warn()
        return code.spikes()

    def _table_of(self, threshold: Rule) -> Tensor:
        return threshold._table(len(self._audio), len(self._bank), self._audio.device)


def _checked_lengths(lengths: Tensor | None, rows: int, samples: int) -> tuple[int, ...]:
    if lengths is None:
        return (samples,) * rows
    sizes = tuple(lengths.tolist())
    whole(f"the length of row {sizes.index(min(sizes))}", min(sizes))
    if max(sizes) > samples:
        row = sizes.index(max(sizes))
        raise InputError(f"row {row} has a length of {sizes[row]}, but {samples} samples")
    return sizes
