import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

TIME = np.arange(1800) / 360
HEART = np.exp(-0.5 * ((TIME % 0.8 - 0.3) / 0.012) ** 2) - 0.3 + 0.2 * np.sin(1.5 * TIME)


@pytest.mark.parametrize("preset", ["lean", "paper"])
def test_a_csv_signal_with_drift_goes_to_spikes_a_picture_and_back(cli, preset):
    np.savetxt("ecg.csv", np.c_[TIME, HEART], delimiter=",", header="time,mV", comments="")
    refused = cli("encode ecg.csv")
    assert refused.code == 1 and "--sample-rate" in refused.err
    coded = cli(f"encode ecg.csv --sample-rate 360 --preset {preset} --snr 20 --bank signal")
    assert (coded.code, coded.err) == (0, "")
    assert cli("plot ecg.spikes --audio ecg.csv --json").json["snr_db"] >= 20
    cli("decode ecg.spikes -o back.wav")
    back, sample_rate = soundfile.read("back.wav")
    assert sample_rate == 360 and ((HEART - back) ** 2).sum() <= 0.01 * (HEART**2).sum()


def test_the_out_of_band_warning_names_the_remedy(cli, record):
    record("ecg.wav", HEART[None], 360, subtype="FLOAT")
    assert "--bank signal codes offsets" in cli("encode ecg.wav --preset paper --rate 0.2").err


def test_a_signal_is_plotted_directly(cli):
    np.save("ecg.npy", HEART)
    assert cli("plot ecg.npy --sample-rate 360 --bank signal --json").json["snr_db"] >= 20


def test_plot_writes_its_figure_whatever_mplbackend_says(cli, record):
    record()
    cli("encode clip.wav --preset paper")
    run = "import sys; from spikegpu._cli.main import main; sys.exit(main())"
    environment = {**os.environ, "MPLBACKEND": "no such back end"}
    subprocess.run([sys.executable, "-c", run, "plot", "clip.spikes"], env=environment, check=True)
    assert Path("clip.png").read_bytes().startswith(b"\x89PNG")
