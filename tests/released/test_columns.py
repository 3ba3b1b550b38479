"""The columns of the tables that commit 5f7b69b wrote."""

import pytest

import spikegpu

from ..sweep.helpers import SMALL

ALWAYS = (
    "data clip label method kernels n_kernels threshold baseline jump refractory decoder window "
    "ridge seconds n_spikes spike_rate snr_db encode_s decode_s device status error baseline_used "
    "jump_used window_used ridge_used scan sample_rate samples start audio setting"
)
PRESET = (
    "bits_per_second missed method.compact method.expected_jitter method.input_snr method.jitter "
    "method.lost method.rate method.ridge method.snr"
)
BY_METHOD = {
    "spikes": "decoder.block kernels.n_centres",
    "paper": f"{PRESET} kernels.n_centres",
    "lean": PRESET,
    "mdct": "method.hop method.rate",
}


@pytest.mark.parametrize("method", BY_METHOD)
def test_a_sweep_has_the_released_columns(method, run):
    rate = ["method.rate=0.02"] * (method != "spikes")
    run(f"method={method}", *rate, *SMALL[:2], "data.limit=1", "out=out")
    columns = list(spikegpu.load_results("out"))
    assert columns[: len(ALWAYS.split())] == ALWAYS.split()
    assert set(BY_METHOD[method].split()) <= set(columns)
