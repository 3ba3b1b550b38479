import pictures
from matplotlib.image import imread


def test_both_pictures_are_drawn_and_the_readmes_is_wide(run, tmp_path):
    run(pictures, "--figures", tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"sound_spikes_sound.png", "method.png"}
    height, width, _ = imread(tmp_path / "sound_spikes_sound.png").shape
    assert width > 4 * height
