"""Analytic responses on the grid, and the cells that win a round."""

from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from ..._model.arrays import Floats, Ints
from ..._model.kernels import KernelBank
from ..grid import Grid, grid_of
from ..pursuit import WAKING
from ..threads import own_threads, run_tasks, torch_threads
from .fft import ITEM, forward, inverse_of_product, twiddles
from .jit import compiled
from .simd import LANES, aligned, at

Complexes = NDArray[np.complex128]

_compiled = compiled(error_model="numpy", fastmath={"contract"})


class Bands(NamedTuple):
    """The grid's `bins` and `gains` in the order and layout of `fft`, with each size's twiddles."""

    bins: NDArray[np.int32]
    gains: Floats
    tables: Floats
    table_starts: Ints


class Cells(NamedTuple):
    """What the pursuit knows of each cell of the grid.

    It is for one row. All but `ceilings` are [blocks * points], and start as zeros.
    """

    ceilings: Floats  # [blocks, kernels]: the largest energy at the last look; inf before any.
    # Where in the cell the signal rises through the baseline, as a share of the hop (or -1), and
    # the phasor that turns the residual's response at the cell's start to that time.
    shares: Floats
    phasors: Complexes
    signal: Complexes  # The signal's own response, less the baseline.
    taken: NDArray[np.int8]  # Spikes in the code.
    bars: Floats  # The cell may not enter until 1 / floor is above this.


def bands_of(bank: KernelBank) -> Bands:
    return bank._cached("compiled bands", lambda: _lay_out(grid_of(bank)))


def _lay_out(grid: Grid) -> Bands:
    sizes = np.diff(grid.starts)
    kinds, kind = np.unique(sizes, return_inverse=True)
    tables, orders = [twiddles(int(size)) for size in kinds], []
    for size, table in zip(kinds, tables, strict=True):
        # The transform of a delay by one sample shows which frequency lies where.
        delay = aligned(2 * size, np.zeros)
        delay[1] = 1
        _transform(delay, table)
        real, imaginary = delay.reshape(-1, 2, LANES).transpose(1, 0, 2).reshape(2, -1)
        orders.append(np.rint(-np.arctan2(imaginary, real) * size / (2 * np.pi)).astype(int) % size)
    order = np.concatenate([start + orders[k] for start, k in zip(grid.starts, kind, strict=False)])
    gains, values = aligned(2 * len(order)), grid.gains[order].reshape(-1, LANES)
    gains[:] = np.stack([values.real, values.imag], 1).ravel()
    starts = np.cumsum([0, *map(len, tables)])
    return Bands(grid.bins[order].astype(np.int32), gains, np.concatenate(tables), starts[kind])


@_compiled
def _transform(data: Floats, table: Floats) -> None:
    forward(at(data, 0), len(data) // ITEM, at(table, 0))


def new_cells(grid: Grid, blocks: int) -> Cells:
    kinds = (np.float64, np.complex128, np.complex128, np.int8, np.float64)
    fields = (np.zeros(blocks * grid.starts[-1], kind) for kind in kinds)
    return Cells(np.full((blocks, len(grid.hops)), np.inf), *fields)


def block_spectra(audio: Floats, grid: Grid, blocks: int) -> Complexes:
    """`audio` begins `lead` samples before time 0."""
    frames = torch.from_numpy(audio).as_strided((blocks, grid.size), (grid.stride, 1))
    with torch_threads(1):
        return torch.fft.rfft(frames).numpy()


@own_threads()
def peak_energies(bank: KernelBank, audio: Tensor) -> Tensor:
    grid, bands, rows = grid_of(bank), bands_of(bank), audio.contiguous().numpy()

    def run(row: int) -> Floats:
        spectra = block_spectra(rows[row], grid, (len(rows[row]) - grid.size) // grid.stride + 1)
        return _largest(spectra, grid, bands, aligned(4 * grid.size))

    return torch.from_numpy(np.array(run_tasks(run, len(rows))))


@_compiled
def _respond(spectrum: Complexes, grid: Grid, bands: Bands, k: int, work: Floats) -> Complexes:
    """Kernel k's points in a block, from the start of its first cell to the end of its last."""
    first, size, hop = grid.starts[k], grid.starts[k + 1] - grid.starts[k], grid.hops[k]
    band, response = at(work, 0), at(work, 2 * size)
    bins, values = at(bands.bins, first), at(spectrum, 0)
    for i in range(0, size, LANES):
        for lane in range(LANES):
            value = values[bins[i + lane]]
            band[2 * i + lane], band[2 * i + LANES + lane] = value.real, value.imag
    table = at(bands.tables, bands.table_starts[k])
    inverse_of_product(response, band, at(bands.gains, 2 * first), size // LANES, table)
    count, skip = grid.stride // hop + 1, grid.lead // hop
    for m in range(count):
        place = m + skip + ((m + skip) & -LANES)
        band[2 * m], band[2 * m + 1] = response[place], response[place + LANES]
    return work[: 2 * count].view(np.complex128)


@_compiled
def _energy(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@_compiled
def _largest(spectra: Complexes, grid: Grid, bands: Bands, work: Floats) -> Floats:
    largest = np.zeros(len(spectra))
    for block in range(len(spectra)):
        most = 0.0
        for k in range(len(grid.hops)):
            for z in _respond(spectra[block], grid, bands, k, work):
                most = max(most, _energy(z))
        largest[block] = most
    return largest


@_compiled
def contenders(
    signal: Complexes,
    residual: Complexes,
    grid: Grid,
    bands: Bands,
    cells: Cells,
    baselines: Floats,
    latest: Floats,
    floor: float,
    work: Floats,
) -> tuple[Ints, Ints, Floats, Floats]:
    """Cells that score above the floor and their two neighbours: index, kernel, time and score."""
    found, scores = [(0, 0, 0.0, 0.0)][:0], np.zeros(grid.stride + 2)
    for k in range(len(grid.hops)):
        hop, turn = grid.hops[k], grid.turns[k] * grid.hops[k]
        back, count = complex(np.cos(turn), -np.sin(turn)), grid.stride // hop
        for block in range(len(signal)):
            if cells.ceilings[block, k] <= WAKING * floor:
                continue
            first, start = block * grid.starts[-1] + grid.starts[k], block * grid.stride
            z, most = _respond(residual[block], grid, bands, k, work), 0.0
            for m in range(count + 1):
                most = max(most, _energy(z[m]))
            cells.ceilings[block, k] = most
            if most <= floor:
                continue
            if cells.signal[first] == 0:
                own = _respond(signal[block], grid, bands, k, work[2 * grid.size :])
                for m in range(count + 1):
                    cells.signal[first + m] = own[m] - baselines[k]
            after, scores[count + 1] = _energy(z[0]), 0.0
            for m in range(count):
                before, after, scores[m + 1], i = after, _energy(z[m + 1]), 0.0, first + m
                if max(before, after) <= floor or cells.taken[i] == 2 or cells.bars[i] * floor > 1:
                    continue
                if cells.phasors[i] == 0:
                    share = _rise(cells.signal[i], cells.signal[i + 1] * back, turn)
                    cells.shares[i] = share
                    cells.phasors[i] = complex(np.cos(turn * share), np.sin(turn * share))
                share = cells.shares[i]
                if share >= 0 and start + (m + share) * hop < latest[k]:
                    value = ((1 - share) * z[m] + share * z[m + 1] * back) * cells.phasors[i]
                    alone = max(value.real**2, _energy(value) / 2)
                    scores[m + 1] = value.imag**2 if cells.taken[i] else alone
            for m in range(count):
                score = scores[m + 1]
                if score > floor and score > scores[m] and score >= scores[m + 2]:
                    found.append((first + m, k, start + (m + cells.shares[first + m]) * hop, score))
    index, kernel = np.empty(len(found), np.int64), np.empty(len(found), np.int64)
    time, scores = np.empty(len(found)), np.empty(len(found))
    for i in range(len(found)):
        index[i], kernel[i], time[i], scores[i] = found[i]
    return index, kernel, time, scores


@_compiled
def _rise(start: complex, end: complex, turn: float) -> float:
    """When the phase first comes to -π/2, as a share of the hop; `end` is less the usual `turn`."""
    ahead, slip = complex(-start.imag, start.real), end * start.conjugate()
    wait = np.arctan2(ahead.imag, -ahead.real) + np.pi
    advance = turn + np.arctan2(slip.imag, slip.real)
    return wait / advance if wait < advance else -1.0


@_compiled
def winners(kernel: Ints, time: Floats, score: Floats, grid: Grid) -> NDArray[np.bool_]:
    """Which contenders, ordered by kernel and time, have no better rival."""
    firsts, wins = np.zeros(len(grid.hops) + 1, np.int64), np.ones(len(kernel), np.bool_)
    for k in kernel:
        firsts[k + 1] += 1
    for k in range(len(grid.hops)):
        firsts[k + 1] += firsts[k]
    for a in range(len(grid.hops)):
        for b in range(a + 1 if firsts[a] < firsts[a + 1] else 0):
            reach, low, stop = grid.reach[a, b], firsts[b], firsts[b + 1]
            if reach == 0 or low == stop:
                continue
            for i in range(firsts[a], firsts[a + 1]):
                middle = time[i] - grid.delays[a] + grid.delays[b]
                while low < stop and time[low] <= middle - reach:
                    low += 1
                j = low
                while j < min(stop, i) and time[j] < middle + reach:
                    wins[j if score[j] < score[i] else i] = False
                    j += 1
    return wins
