"""Labels, groups and splits of a folder."""

import os
from collections import Counter

import pytest

from spikegpu import InputError
from spikegpu._data.catalog.names import in_natural_order

from .helpers import by_name, read, touch

WORDS = [f"{word}/{who}_nohash_0.wav" for word in ("down", "up") for who in ("aa", "bb", "cc")]


@pytest.fixture
def words(tmp_path):
    touch(tmp_path, *WORDS, "_background_noise_/hiss.wav")
    (tmp_path / "testing_list.txt").write_text("down/cc_nohash_0.wav\nup/cc_nohash_0.wav\n")
    (tmp_path / "validation_list.txt").write_text("down/bb_nohash_0.wav\nup/bb_nohash_0.wav\n")
    return tmp_path


@pytest.mark.parametrize(("depth", "label"), [(None, "c"), (1, "a"), (2, "b"), (-2, "b"), (4, "")])
def test_the_label_is_the_folder_at_a_depth(tmp_path, depth, label):
    assert read(touch(tmp_path, "a/b/c/d.wav"), label_depth=depth).entries[0].label == label


@pytest.mark.parametrize(
    ("pattern", "fields"),
    [
        ("{label}_{group}_*", ("7", "", "ann")),
        ("{label}_{speaker}_{take}.wav", ("7", "", "")),
        ("{split}/*/*_{group}_*", ("x", "test", "ann")),
        ("*_{label}", ("ann_1_b", "", "")),
        (r"_(?P<label>[a-z])$", ("b", "", "")),
    ],
)
def test_patterns(tmp_path, pattern, fields):
    (entry,) = read(touch(tmp_path, "test/x/7_ann_1_b.flac"), pattern=pattern).entries
    assert (entry.label, entry.split, entry.group) == fields


def test_numbers_sort_as_numbers():
    names = ["-3", "0.25", "0.5", "2", "10", "a", "take2", "take10"]
    assert in_natural_order(reversed(names)) == names


def test_classes_can_be_ordered_chosen_and_added(words):
    (words / "classes.txt").write_text("up\nleft\n")
    for classes in (["up", "left"], "up+left", "up, left", words / "classes.txt"):
        dataset = read(words, classes=classes)
        assert dataset.classes == ("up", "left") and len(dataset.entries) == 3
    problems = " ".join(dataset.problems())
    assert (
        "passed over 4 files of 2 classes" in problems and "no file of 1 class (left)" in problems
    )


def test_speech_commands(words):
    dataset = read(words, layout="speech_commands")
    assert dataset.classes == ("down", "up") and not dataset.problems()
    for split, speaker in (("train", "aa"), ("validation", "bb"), ("test", "cc")):
        assert [(e.label, e.group) for e in dataset.select(split)] == [
            ("down", speaker),
            ("up", speaker),
        ]
    assert dataset.summary().splitlines() == [
        "data set: 6 files, 2 classes, 3 groups",
        "  class  train  validation  test",
        "  down       1           1     1",
        "  up         1           1     1",
        "  (all)      2           2     2",
    ]


def test_a_list_is_a_split_and_the_rest_is_for_training(words):
    listed, noise = words / "testing_list.txt", {"exclude": "_back*"}
    for options in (
        {"manifest": listed},
        {"split": listed},
        {"test": listed.name, "split": "test"},
    ):
        dataset = read(words, **options, **noise)
        assert by_name(dataset.select()) == {WORDS[2]: "down", WORDS[5]: "up"}
        assert len(dataset.select("train")) == 4 and dataset.classes == ("down", "up")


def test_folds_and_groups_can_be_named(tmp_path):
    touch(tmp_path, *(f"{fold}/{who}_x.wav" for fold in (1, 2, 3) for who in "pq"))
    pattern = "{split}/{group}_{label}"
    splits = by_name(read(tmp_path, pattern=pattern, test=3, validation="1").entries, "split")
    assert list(splits.values()) == ["validation"] * 2 + ["train"] * 2 + ["test"] * 2
    assert {e.group for e in read(tmp_path, pattern=pattern, test="q").select("test")} == {"q"}
    assert len(read(tmp_path, pattern=pattern, split="1+3").select()) == 4
    assert "2 groups (2 in more than one split)" in read(tmp_path, pattern=pattern).summary()


def test_a_share_leaves_the_data_sets_own_splits_alone(tmp_path):
    touch(tmp_path, *(f"{s}/a/{n}.wav" for s in ("training", "eval", "other") for n in range(10)))
    dataset = read(tmp_path, pattern="{split}/{label}/*", validation=0.2)
    assert Counter((e.name[:4], e.split) for e in dataset.entries) == {
        ("trai", "train"): 8,
        ("trai", "validation"): 2,
        ("eval", "eval"): 10,
        ("othe", "other"): 10,
    }
    assert len(dataset.select("test")) == 10


def test_a_random_split_never_divides_a_group(tmp_path):
    touch(tmp_path, *(f"{n % 2}/s{who}_{n}.wav" for who in range(20) for n in range(2 + who % 3)))
    options = {"pattern": "{group}_*", "test": 0.25, "validation": "10%"}
    drawn = [read(tmp_path, split_seed=seed, **options).entries for seed in (0, 0, 1, 2)]
    assert drawn[0] == drawn[1] != drawn[2] != drawn[3]
    for entries in drawn:
        assert len({(entry.group, entry.split) for entry in entries}) == 20
        sizes = Counter(entry.split for entry in entries)
        assert abs(sizes["test"] - 0.25 * 59) <= 2 and abs(sizes["validation"] - 5.9) <= 2


def test_without_groups_each_class_gives_its_share(tmp_path):
    touch(tmp_path, *(f"{c}/{n}.wav" for c, size in (("a", 40), ("b", 5)) for n in range(size)))
    for seed in range(5):
        assert read(tmp_path, test=0.2, split_seed=seed).counts()["test"] == {"a": 8, "b": 1}


def test_each_recording_counts_once_under_its_real_name(tmp_path):
    root = touch(tmp_path / "set", "hum/0.wav", "whistle/0.wav")
    (root / "alias").symlink_to("whistle")
    (root / "hum/again.wav").symlink_to("0.wav")
    (root / "hum/loop").symlink_to(root)
    dataset = read(root)
    assert by_name(dataset.entries) == {"hum/0.wav": "hum", "whistle/0.wav": "whistle"}
    assert "1 link (hum/again.wav)" in dataset.notes[0]
    os.link(root / "hum/0.wav", root / "hum/hard.wav")
    assert "hum/0.wav = hum/hard.wav" in read(root).notes[1]
    (root / "a.csv").write_text("path\nwhistle/0.wav\nalias/0.wav\n")
    assert "whistle/0.wav = alias/0.wav" in read(root, manifest=root / "a.csv").notes[0]


def test_classes_built_from_links_keep_their_names(tmp_path):
    touch(tmp_path, "pool/1.wav", "more/2.wav")
    (tmp_path / "set/cat").mkdir(parents=True)
    (tmp_path / "set/cat/a.wav").symlink_to(tmp_path / "pool/1.wav")
    (tmp_path / "set/dog").symlink_to(tmp_path / "more")
    assert by_name(read(tmp_path / "set").entries) == {"cat/a.wav": "cat", "dog/2.wav": "dog"}
    assert by_name(read(tmp_path, exclude="pool+more+dog").entries) == {"set/cat/a.wav": "cat"}


@pytest.mark.parametrize(
    ("files", "options", "told"),
    [
        (["a.wav", "b.wav"], {}, "only one class"),
        (["x/a.wav"], {}, "only one class, 'x'"),
        (["x/a.wav", "y/a.wav", "b.wav"], {}, "no label for 1 file (b.wav)"),
        (["x/a.wav", "y/a.wav", "x/a.raw"], {}, "passed over 1 file"),
        (["x_1.wav", "y_1.wav", "z.wav"], {"pattern": "{label}_*"}, "passed over 1 file (z.wav)"),
        (["x/a.wav", "y/a.wav"], {"exclude": "noise"}, "names no file or folder"),
        (["Dog_1.wav", "dog_2.wav"], {"pattern": "{label}_*"}, "almost alike"),
        (["dog bark/a.wav", "dog_bark./a.wav"], {}, "almost alike"),
        (["x/Al_1.wav", "y/al_1.wav"], {"pattern": "{group}_*"}, "groups that are spelled almost"),
        (
            ["train/x/a.wav", "train/y/a.wav", "test/y/a.wav"],
            {"pattern": "{split}/{label}/*"},
            "split test has no file of 1 class (x)",
        ),
    ],
)
def test_what_would_spoil_training_is_told(tmp_path, files, options, told):
    (problem,) = read(touch(tmp_path, *files), **options).problems()
    assert told in problem


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"split": "test"}, "it is not divided"),
        ({"layout": "speech_commands", "split": "7"}, "it has train, validation, test"),
        ({"pattern": "{group}_*", "test": "aa+zz"}, "its groups are aa, bb, cc"),
        ({"pattern": "{group}_*", "test": "aa", "validation": "aa+bb"}, "share 2 files"),
        ({"pattern": "*_{group}_*", "test": 0.5}, "never divided"),
        ({"test": 20}, "not a share between 0 and 1"),
        ({"pattern": "{word}_*"}, "must hold {label}"),
        ({"pattern": "(?P<label>"}, "cannot be read"),
        ({"pattern": "{label}-*"}, "fits none"),
        ({"pattern": "{label}_*", "label_depth": 1}, "each give the label"),
        ({"label_depth": 0}, "1 for the outermost"),
        ({"label_column": "x"}, "needs a table"),
        ({"classes": "up+up"}, "twice"),
        ({"classes": "left"}, "the labels are"),
        ({"exclude": "*"}, "leaves none"),
    ],
)
def test_refusals_name_the_cause(tmp_path, options, cause):
    touch(tmp_path, *WORDS, "testing_list.txt", "validation_list.txt")
    (tmp_path / "testing_list.txt").write_text(WORDS[0])
    (tmp_path / "validation_list.txt").write_text(WORDS[1])
    with pytest.raises(InputError, match=cause):
        read(tmp_path, **options)
