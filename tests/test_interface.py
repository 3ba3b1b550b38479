"""The public surface. Released names and arguments may be added to, never changed."""

import inspect

import pytest

import spikegpu

ENCODER = "lengths device scan memory_budget max_rate"
ARGUMENTS = {
    "KernelBank": "kernels sample_rate centres",
    "Spikes": "times kernels rows bank threshold lengths batched time_steps",
    "StreamDecoder": "lag hop ridge jitter",
    "StreamEncoder": "bank threshold rows device",
    "Threshold": "baseline jump refractory",
    "decode": "spikes window block ridge jitter max_flops",
    "encode": f"audio bank threshold {ENCODER}",
    "encode_grid": f"audio bank thresholds {ENCODER}",
    "encode_preset": "audio sample_rate preset rate snr compact bank lengths device",
    "gammatone_bank": "n_kernels sample_rate low high spacing order bandwidth bandwidth_scale "
    "time_constants cycles skip",
    "load_audio": "path",
    "load_bank": "path",
    "load_results": "path",
    "load_spikes": "path",
    "paper_bank": "sample_rate n_centres",
    "paper_threshold": "audio bank refractory baseline jump_ratio lengths",
    "save_audio": "audio path sample_rate bits",
    "save_bank": "bank path",
    "save_spikes": "spikes path",
    "snr_db": "audio rebuilt",
}


@pytest.mark.parametrize("name", spikegpu.__all__)
def test_every_public_name_keeps_its_arguments(name):
    public = getattr(spikegpu, name)
    if name.endswith(("Error", "Warning")):
        assert issubclass(public, spikegpu.SpikeGPUError | spikegpu.SpikeGPUWarning)
    else:
        expected = ARGUMENTS[name].split()
        assert list(inspect.signature(public).parameters)[: len(expected)] == expected


def test_no_name_has_gone():
    assert set(ARGUMENTS) <= set(spikegpu.__all__)
