import torch

import spikegpu

from ..reference import assert_same_spikes


def test_a_folder_and_a_file_get_the_librarys_spikes(cli, record):
    clips = {"a": record("in/a.wav", channels=2), "b": record("in/b.wav")}
    flags = "--preset cochlea --adapt --slow-share 0.2 --floor-db -80"
    assert cli(f"encode in -o out {flags}").code == cli(f"encode in/a.wav {flags}").code == 0
    for path in ("out/a", "out/b", "in/a"):
        audio, options = torch.from_numpy(clips[path[-1]]), {"slow_share": 0.2, "floor_db": -80}
        expected = spikegpu.encode_preset(audio, 8000, preset="cochlea", adapt=True, **options)
        assert_same_spikes(spikegpu.load_spikes(f"{path}.spikes"), expected)
    facts = cli("info out/b.spikes --json").json
    assert (facts["rule"], facts["slow_share"], facts["format_version"]) == ("ratio", 0.2, 3)
    assert "with a slow load" in cli("info out/b.spikes").out


def test_a_senseless_mix_of_flags_is_refused_once(cli, record):
    record("in/a.wav"), record("in/b.wav")
    refused = cli("encode in -o out --preset cochlea --adapt --snr 10")
    assert refused.code == 1 and refused.err.count("adapt has settings of its own") == 1
    assert "lean has no option --adapt" in cli("encode in/a.wav --adapt").err
