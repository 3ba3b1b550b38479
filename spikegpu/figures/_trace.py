"""One kernel at work: its response, its threshold and its spikes."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._checks import finite, positive, whole
from .._errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._model.spikes import Spikes

Floats = NDArray[np.float64]


def _additive(
    times: Floats, fired: Floats, rate: int, baseline: float, jump: float, period: float
) -> Floats:
    load = np.zeros_like(times)
    for time in fired:
        load += np.clip(1 - (times - time) / period, 0, 1) * (times > time)
    return baseline + jump * load


def _ratio(times: Floats, fired: Floats, rate: int, *settings: float) -> Floats:
    baseline, step_db, leak, slow_share, slow_leak, slow_start = settings
    before = np.floor(times * rate)
    samples = np.stack([before, before + 1]) / rate
    load = slow_start * np.exp(-samples / slow_leak)
    for time in fired:
        ages = samples[:, times > time] - time
        fast, slow = np.exp(-ages / leak), np.exp(-ages / slow_leak)
        load[:, times > time] += (1 - slow_share) * fast + slow_share * slow
    first, second = baseline * 10 ** (step_db * load / 20)
    return np.asarray(first + (second - first) * (times * rate - before))


# Each rule's threshold at some times, from the spikes of its kernel.
_CURVES: dict[str, Callable[..., Floats]] = {"additive": _additive, "ratio": _ratio}


def threshold_trace(
    audio: Any,
    spikes: "Spikes",
    path: str | os.PathLike[str] | None = None,
    *,
    kernel: int,
    start: float = 0.0,
    seconds: float = 0.05,
) -> "Figure":
    """Draw the audio and one kernel, over that kernel's response, threshold and spikes.

    Args:
        audio: [samples] or [1, samples].
        spikes: its code, of one row; `spikes.row(i)` picks one from a batch.
        path: if given, the figure is saved there as PNG and as PDF.
        kernel: an index into the bank.
        start, seconds: the span to draw.

    Example:
        >>> import spikegpu, torch
        >>> audio = torch.sin(0.3 * torch.arange(800))
        >>> bank = spikegpu.gammatone_bank(3, 8000, low=300)
        >>> spikes = spikegpu.encode(audio, bank, spikegpu.Threshold(0.1, 0.3, 0.01))
        >>> figure = spikegpu.figures.threshold_trace(audio, spikes, kernel=0)
    """
    import seaborn as sns
    import torch
    from scipy.signal import oaconvolve

    from ._style import finish, new_figure, palette, style

    signal = np.atleast_2d(torch.as_tensor(audio).detach().cpu().double().numpy())
    if len(spikes.lengths) != 1 or signal.shape != (1, *spikes.lengths):
        raise InputError(
            f"need one row of audio and its own spikes, got audio of shape {signal.shape} and "
            f"spikes of rows with lengths {spikes.lengths}"
        )
    if whole("kernel", kernel, 0) >= len(spikes.bank):
        raise InputError(f"there is no kernel {kernel} in a bank of {len(spikes.bank)}")
    rate, taps = spikes.sample_rate, spikes.bank.kernels[kernel].numpy()
    end = min(finite("start", start) + positive("seconds", seconds), signal.size / rate)
    if not 0 <= start < end:
        raise InputError(f"start must be from 0 to {signal.size / rate:g} s, got {start:g}")
    samples = np.arange(int(start * rate), min(int(end * rate) + 1, signal.size))
    times, response = samples / rate, oaconvolve(signal[0], taps)[samples]
    settings = spikes.threshold._table(1, len(spikes.bank), "cpu")[:, 0, kernel].tolist()
    fired = spikes.times[spikes.kernels == kernel].cpu().numpy()
    fired = fired[(fired >= times[0] - spikes.threshold._memory()) & (fired <= times[-1])]
    shown = fired[fired >= times[0]]
    # The threshold has two values at a spike: the one that was met, and the one after the jump.
    knots = np.sort(np.concatenate([times, shown, np.nextafter(shown, np.inf)]))
    threshold = _CURVES[spikes.threshold._KIND](knots, fired, rate, *settings)
    met = threshold[np.searchsorted(knots, shown)]
    colours, count = palette(4), min(len(taps), len(times))
    scaled = taps[:count] * np.abs(signal[0, samples]).max() / np.abs(taps).max()
    with style():
        figure = new_figure(9, 6)
        top, bottom = figure.subplots(2, sharex=True)
        for axes, x, y, label, colour in (
            (top, times, signal[0, samples], "audio", 0),
            (
                top,
                times[:count],
                scaled,
                f"kernel, {spikes.bank.centres[kernel]:.0f} Hz (scaled)",
                1,
            ),
            (bottom, times, response, "response", 0),
            (bottom, knots, threshold, "threshold", 2),
        ):
            look = {"label": label, "color": colours[colour], "lw": 1.2}
            sns.lineplot(x=1000 * x, y=y, estimator=None, sort=False, ax=axes, **look)
        bottom.plot(1000 * shown, met, "o", color=colours[3], markersize=5, label="spikes")
        top.set(ylabel="Amplitude (full scale = 1)")
        bottom.set(xlabel="Time (ms)", ylabel="Response (signal units)")
        for axes in (top, bottom):
            axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)
    return finish(figure, path)
