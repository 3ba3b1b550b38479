"""The exact crossings of the cells that won, from inner products with the audio itself.

`audio` is a pointer to time 0, with zeros around.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._model.arrays import Floats, Ints
from ..grid import Grid
from ..pursuit import BIT_WORTH, LEAST_INDEPENDENCE, MOST_ZEROS, NEWTON_STEPS, TRIES
from .jit import compiled
from .simd import Pointer, at
from .taps import ReversedTaps

_compiled = compiled(error_model="numpy")
_summing = compiled(error_model="numpy", fastmath={"contract", "reassoc"})


@_summing
def _samples(audio: Pointer, taps: ReversedTaps, k: int, n: int) -> tuple[float, float]:
    """The response at samples n and n + 1."""
    shape, window = at(taps.values, taps.starts[k]), at(audio, n + 1 - taps.lengths[k])
    now = then = 0.0
    for i in range(taps.lengths[k]):
        now += shape[i] * window[i]
        then += shape[i] * window[i + 1]
    return now, then


@_compiled
def _response(audio: Pointer, taps: ReversedTaps, k: int, time: float) -> float:
    n = np.floor(time)
    now, then = _samples(audio, taps, k, int(n))
    return now + (then - now) * (time - n)


@_compiled
def responses_at(
    padded: Floats, zero: int, taps: ReversedTaps, kernels: Ints, times: Floats
) -> Floats:
    values = np.empty(len(times))
    for i in range(len(times)):
        values[i] = _response(at(padded, zero), taps, kernels[i], times[i])
    return values


@_summing
def subtract(
    audio: Floats, taps: ReversedTaps, sample: Ints, fraction: Floats, kernel: Ints, weight: Floats
) -> None:
    """Take out atoms that lie wholly inside. For long ones this beats `synthesise`."""
    for i, k in enumerate(kernel):
        shape, out = at(taps.values, taps.starts[k]), at(audio, sample[i] + 2 - taps.lengths[k])
        late, early = weight[i] * fraction[i], weight[i] * (1 - fraction[i])
        for n in range(taps.lengths[k] - 1):
            out[n] -= late * shape[n] + early * shape[n + 1]


@_summing
def _overlap(taps: ReversedTaps, k: int, early: float, late: float) -> float:
    """The inner product of two atoms of one kernel."""
    lag, s, t = int(np.floor(late) - np.floor(early)), early % 1, late % 1
    shape, total = at(taps.values, taps.starts[k] - 1), 0.0
    other = at(shape, lag)
    for i in range(taps.lengths[k] + 1 - lag):
        a = other[i + 1] + s * (other[i] - other[i + 1])
        total += a * (shape[i + 1] + t * (shape[i] - shape[i + 1]))
    return total


@_compiled
def _cross(
    audio: Pointer,
    taps: ReversedTaps,
    k: int,
    time: float,
    line: Any,
    span: Any,
    longest_step: float,
) -> tuple[float, float]:
    """Newton's method for where the response rises through a line (time, level, fall).

    Returns the time, in `span` with its start left out, and how fast the gap closes; 0 for none.
    """
    for _ in range(NEWTON_STEPS):
        n = np.floor(time)
        now, then = _samples(audio, taps, k, int(n))
        gap, slope = line[1] - line[2] * (n - line[0]) - now, then - now + line[2]
        step = gap / slope if slope > 0 else (np.inf if gap > 0 else -np.inf)
        if 0 <= step <= 1 and span[0] < n + step <= span[1]:
            return n + step, slope
        time = min(max(n + min(max(step, -longest_step), 1 + longest_step), span[0]), span[1])
    return time, 0.0


@_compiled
def _pair(
    audio: Pointer,
    taps: ReversedTaps,
    k: int,
    guess: float,
    settings: Floats,
    span: Any,
    period: float,
) -> tuple[float, float, float, float]:
    """The time and the slope of both crossings."""
    baseline, jump, refractory = settings[0, k], settings[1, k], settings[2, k]
    guess, quarter = min(guess, span[1]), max(period / 4, 0.5)
    rise, slope = _cross(audio, taps, k, guess, (0.0, baseline, 0.0), span, quarter)
    if slope == 0:
        return rise, 0.0, rise, 0.0
    line, end = (rise, baseline + jump, jump / refractory), rise + refractory
    meet, closing = _cross(audio, taps, k, end, line, (rise, end), quarter)
    return rise, slope, meet, closing


@_compiled
def _rounded_pair(
    audio: Pointer,
    taps: ReversedTaps,
    k: int,
    guess: float,
    settings: Floats,
    span: Any,
    origin: int,
    grid: Grid,
) -> tuple[float, float, float, float]:
    """Of the cell's crossings and of coarser grids, whose ticks take fewer bits: the cheapest."""
    fall, step, period = settings[1, k] / settings[2, k], settings[3, k], grid.periods[k]
    best, least_cost = (guess, 0.0, guess, 0.0), np.inf
    for _ in range(min(TRIES, int(grid.hops[k] / period) + 1)):
        exact, slope, meet, closing = _pair(audio, taps, k, guess, settings, span, period)
        guess = exact + period
        for zeros in range(MOST_ZEROS + 1 if slope else 0):
            coarse = step * 2**zeros
            rise = coarse * np.floor((origin + exact) / coarse + 0.5) - origin
            moved = meet + (rise - exact) * fall / closing if closing else rise
            second = max(step * np.floor((origin + moved) / step + 0.5) - origin, rise + step)
            cost = (slope * (rise - exact)) ** 2 + (closing * (second - moved)) ** 2
            cost -= zeros * BIT_WORTH * (fall * step) ** 2
            if cost < least_cost and span[0] < rise <= span[1]:
                best, least_cost = (rise, slope, second, closing), cost
    return best


@_compiled
def place(
    signal: Floats,
    residual: Floats,
    zero: int,
    origin: int,
    taps: ReversedTaps,
    grid: Grid,
    settings: Floats,
    latest: Floats,
    kernels: Ints,
    guesses: Floats,
    taken: NDArray[np.int8],
) -> tuple[Floats, Floats, Floats, Floats, NDArray[np.int8]]:
    """Each pair's best move.

    Returns [pairs, 2] times, values and slips (see `HeldSpikes`); then the
    gain for each new spike (-1 if there is no crossing), and the spikes that the pair would have.
    """
    count, audio, rest = len(kernels), at(signal, zero), at(residual, zero)
    times, values, slips = np.zeros((count, 2)), np.zeros((count, 2)), np.zeros((count, 2))
    gains, sizes = np.zeros(count), np.ones(count, np.int8)
    for i in range(count):
        k, span = kernels[i], (0.0, latest[kernels[i]])
        baseline, jump, refractory = settings[0, k], settings[1, k], settings[2, k]
        if settings[3, k] > 0:
            found = _rounded_pair(audio, taps, k, guesses[i], settings, span, origin, grid)
        else:
            found = _pair(audio, taps, k, guesses[i], settings, span, grid.periods[k])
        rise, slope, meet, closing = found
        if slope == 0:
            gains[i] = -1.0
            continue
        along, norm = _response(rest, taps, k, rise), _overlap(taps, k, rise, rise)
        first, second = along * along / norm, 0.0
        if closing:
            lean = _overlap(taps, k, rise, meet) / norm
            free = _overlap(taps, k, meet, meet) - lean * lean * norm
            if free > LEAST_INDEPENDENCE:
                second = (_response(rest, taps, k, meet) - lean * along) ** 2 / free
        gains[i] = second if taken[i] else max(first, (first + second) / 2)
        sizes[i] = 2 if taken[i] or second > first else 1
        times[i, 0], times[i, 1], values[i, 0] = rise, meet, baseline
        values[i, 1] = baseline + jump * max(0.0, 1 - (meet - rise) / refractory)
        for spike in range(2 if settings[3, k] > 0 else 0):
            true = _response(audio, taps, k, times[i, spike])
            values[i, spike], slips[i, spike] = true, values[i, spike] - true
    return times, values, slips, gains, sizes
