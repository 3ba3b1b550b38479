"""The windowed decoder where it shares steps, against the plain equation and fresh solves."""

from functools import cache

import numpy as np
import pytest
import torch

import spikegpu
from spikegpu._backends import backend as backend_of
from spikegpu._backends.numba import factor
from spikegpu._backends.system import Probes
from spikegpu._backends.torch import schedule
from spikegpu._codec import decay, sharing, solving, windows
from spikegpu._codec.decoder import decode_rows, decode_windows, project
from spikegpu._model.atoms import atoms_of

from .. import reference
from ..backends.test_compiled import random_spikes
from ..reference import RATE, clip, small_bank

THRESHOLD = spikegpu.Threshold(0.01, 3.0, 0.004)


@pytest.fixture
def fresh_steps(monkeypatch):
    """Makes small codes share their steps, and lists how many each window could not take from
    the endless one."""
    monkeypatch.setattr(windows, "_FLOPS_WORTH_SHARING", 0)
    monkeypatch.setattr(windows, "probing_flops", lambda whole, *_: -0.99 * whole.flops)
    monkeypatch.setattr(decay, "_SHORTEST_PROBE", 8)
    counts = []

    def common_starts(fits, least_saving):
        counts.extend(int(fit.is_left().sum()) for fit in fits)
        return sharing.common_starts(fits, least_saving)

    monkeypatch.setattr(windows, "common_starts", common_starts)
    return counts


def afresh(spikes, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(windows, "_FLOPS_WORTH_SHARING", np.inf)
        return decode_rows(spikes, **options)


def coded(*lengths):
    clips = [clip("drum_cymbal_open", 200 + 900 * row, n) for row, n in enumerate(lengths)]
    return clips, spikegpu.encode(clips, small_bank(), THRESHOLD)


def assert_agree(got, expected, db=75):
    got, expected = (torch.as_tensor(audio).cpu() for audio in (got, expected))
    assert (got - expected).norm() <= 10 ** (-db / 20) * expected.norm()


@cache
def by_the_equation(window, block):
    (audio,), spikes = coded(6000)
    return reference.windowed(spikes, audio, window, block)


@pytest.mark.parametrize("block", [1, 7])
def test_shared_and_fresh_steps_make_the_papers_equation(block, fresh_steps, device, backend):
    spikes, sizes = coded(6000)[1], [2, 30, 35, 60]
    decoded = decode_windows(spikes.to(device), sizes, windows.Observer(), block=block)
    for window, (rows, _) in zip(sizes, decoded, strict=True):
        assert_agree(rows.audio[0], by_the_equation(window, block))
    steps = len(spikes) / block
    assert fresh_steps[0] > 0.8 * steps and fresh_steps[-1] == 0
    assert any(0 < count < 0.7 * steps for count in fresh_steps)


def test_the_decay_decides_and_not_the_windows_size(fresh_steps):
    """The same window and count: spikes that are spread out forget, and crowded ones don't."""
    for samples in (40_000, 300):
        spikes = random_spikes(np.random.default_rng(0), (3, 50, 200), 400, samples)
        options = {"window": 60, "block": 10, "ridge": 1e-6}
        assert_agree(decode_rows(spikes, **options).audio, afresh(spikes, **options).audio)
    assert fresh_steps[0] == 0 and fresh_steps[2] == fresh_steps[3] - 1 > 30


def test_real_windows_keep_their_snr():
    audio, bank = clip("ambi_choir", 9000, 50_000), spikegpu.paper_bank(RATE)
    spikes = spikegpu.encode(audio, bank, spikegpu.paper_threshold(audio, bank, 0.0227))
    sizes = [250, 1000, 1500, 2000, None]
    snrs = []
    for window, (rows, _) in zip(
        sizes, decode_windows(spikes, sizes, windows.Observer(), block=250), strict=True
    ):
        expected = afresh(spikes, window=window, block=250).audio
        assert_agree(rows.audio, expected)
        snrs.append(float(spikegpu.snr_db(audio, rows.audio[0])))
        assert snrs[-1] == pytest.approx(float(spikegpu.snr_db(audio, expected[0])), abs=1e-3)
    assert snrs[0] < snrs[-1] - 1


def test_a_batch_and_a_list_decode_as_each_row_and_window_alone(fresh_steps, device, backend):
    clips, spikes = coded(6000, 60, 1, 3500, 900)
    sizes = [30, None, 60, 10**30]
    decoded = decode_windows(spikes.to(device), sizes, windows.Observer(), block=10)
    for window, (rows, _) in zip(sizes, decoded, strict=True):
        for row, audio in enumerate(clips):
            alone = spikegpu.decode(spikes.row(row), window=window, block=10)
            np.testing.assert_allclose(rows.audio[row, : len(audio)].cpu(), alone, atol=1e-9)


def test_a_list_factorises_once_and_each_window_is_charged_for_it(fresh_steps, monkeypatch):
    now = [0.0]

    def solve_once(*arguments):
        now[0] += 100
        return solving.solve_once(*arguments)

    monkeypatch.setattr(sharing, "solve_once", solve_once)
    decoded = decode_windows(coded(6000)[1], [60, 90, None], windows.Observer(lambda: now[0]))
    assert now == [100] and fresh_steps == [0, 0, 0]
    assert [seconds for _, seconds in decoded] == [100] * 3


def test_steps_that_start_together_are_factorised_once(fresh_steps, device, backend, monkeypatch):
    spikes, sizes, done = coded(6000, 60, 2000)[1].to(device), [5, 10, 20, 12], []
    expected = [afresh(spikes, window=window, block=5).audio for window in sizes]
    solve_once = solving.solve_once

    def counted(system, spans, *arguments, **options):
        done.append(spans.flops.sum())
        return solve_once(system, spans, *arguments, **options)

    monkeypatch.setattr(solving, "solve_once", counted)
    monkeypatch.setattr(sharing, "solve_once", counted)
    monkeypatch.setattr(windows, "probing_flops", lambda *_: 1e30)
    decoded = decode_windows(spikes, sizes, windows.Observer(lambda: sum(done)), block=5)
    for (rows, _), audio in zip(decoded, expected, strict=True):
        assert_agree(rows.audio, audio, db=160)
    # The clock counts flops. A window of 12 never starts where the others do.
    charged = [seconds for _, seconds in decoded]
    assert charged[0] < charged[1] < charged[2] and sum(done) < 1.1 * (charged[2] + charged[3])


def test_tails_are_those_of_the_dense_factor(device, backend, monkeypatch):
    monkeypatch.setattr(schedule, "DEPTHS", (32, 96))
    monkeypatch.setattr(factor, "_NEGLECTED", 1e-9)
    random = np.random.default_rng(0)
    spikes = random_spikes(random, (3, 50, 200), 600, 3000)
    matrix, values = reference.atoms(spikes)[0], random.normal(size=600)
    lower, weights = np.linalg.cholesky(matrix @ matrix.T + 0.1 * np.eye(600)), random.random(600)
    start = np.arange(0, 600, 25)
    cuts = np.maximum(start[:, None] - [10, 50], 0)
    expected = []
    for first, own in zip(start, cuts, strict=True):
        alpha = np.linalg.inv(lower).T[:, first : first + 25] @ values[first : first + 25]
        expected.append([(weights * alpha**2)[:cut].sum() for cut in own])
    spikes, given = spikes.to(device), torch.tensor(np.stack([values, weights]), device=device)
    system, spans = solving.pose(spikes.bank, atoms_of(spikes), given[0], [600])
    solution = backend_of(device).solve(
        system._replace(ridge=system.ridge + 0.1), spans, True, True
    )
    np.testing.assert_allclose(solution.innovations.cpu(), np.linalg.solve(lower, values), 1e-7)
    tails = solution.factors[0].tails(Probes(*given, start, start + 25, 0 * start, cuts))
    np.testing.assert_allclose(tails.clip(max=1), np.clip(expected, 0, 1), atol=1e-3)
    assert (tails[4:, 0] > 0.01).any() and (tails[:, 1] < 0.01).all()


def test_values_that_are_zero_do_not_pass_for_decay(fresh_steps, backend):
    spikes = coded(6000)[1]
    for values in (0 * spikes.times, (torch.arange(len(spikes)) < 100).double()):
        got = project(spikes, values, window=6, block=5).audio
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(windows, "_FLOPS_WORTH_SHARING", np.inf)
            assert_agree(got, project(spikes, values, window=6, block=5).audio)


def test_the_cost_limit_counts_the_work_that_is_done(fresh_steps):
    spikes = coded(6000)[1]
    atoms, counts = atoms_of(spikes), [len(spikes)]
    exact = solving.decoding_flops(spikes)[0]

    def error(window, max_flops):
        return decode_rows(spikes, window=window, max_flops=max_flops).errors[0]

    def cost(window):
        return solving.pose(spikes.bank, atoms, spikes.times, counts, window)[1].flops.sum()

    assert cost(60) > 10 * exact and error(60, exact) is None
    assert error(8, cost(8)) is None and "max_flops" in str(error(8, cost(8) / 2))


def test_only_work_that_will_be_done_is_announced(fresh_steps):
    spikes, told = coded(6000)[1], {}
    for window in (60, 12):
        observer = windows.Observer(announce=lambda flops, key=window: told.update({key: flops}))
        decode_windows(spikes, [window], observer)
    exact = solving.decoding_flops(spikes)[0]
    assert told[60] == exact and told[12] > 3 * exact


@pytest.mark.parametrize("fault", ["memory", "whole", "step"])
def test_when_a_factorisation_fails_the_steps_are_solved_afresh(fault, fresh_steps, monkeypatch):
    spikes, solve_once = coded(6000, 4000)[1], solving.solve_once

    def faulty(system, spans, in_time_order=False, keep=False):
        if keep and fault == "memory":
            raise torch.OutOfMemoryError
        if keep == (fault == "whole") and fault != "memory":
            is_bad = (system.atoms.row == 1) & (system.ridge < 5e-4)
            system = system._replace(ridge=torch.where(is_bad, -9.0, system.ridge))
        return solve_once(system, spans, in_time_order, keep)

    monkeypatch.setattr(solving, "solve_once", faulty)
    monkeypatch.setattr(sharing, "solve_once", faulty)
    got, expected = (f(spikes, window=30, block=7, ridge=1e-4) for f in (decode_rows, afresh))
    assert got.ridges == expected.ridges == [1e-4, 1e-3 if fault == "step" else 1e-4]
    assert_agree(got.audio, expected.audio)


def test_listed_windows_allow_for_rounded_times_as_one_window_does():
    audio = clip("perc_bell", 300, 1500)
    spikes = spikegpu.encode_preset(audio, RATE, preset="paper", rate=0.1, compact=True)
    listed = decode_windows(spikes, [40, None], windows.Observer(), block=10)
    for window, (decoded, _) in zip([40, None], listed, strict=True):
        expected = decode_rows(spikes, window=window, block=10).audio
        torch.testing.assert_close(decoded.audio, expected, rtol=0, atol=1e-9)
