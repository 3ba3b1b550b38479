import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import spikegpu
from spikegpu._metrics.classify.intervals import difference_interval


def predictions(correct, groups, **columns):
    """From whether each of [seeds, clips] was right."""
    seed, clip = np.indices(np.shape(correct)).reshape(2, -1)
    lines = {"clip": clip, "group": np.asarray(groups)[clip], "seed": seed}
    lines |= {"correct": np.ravel(correct), "fold": "", "audio": "", "label": "a", "unit": "group"}
    return pd.DataFrame(lines | {name: np.asarray(v)[clip] for name, v in columns.items()})


def coverage(sizes, seeds, speakers_vary, seeds_vary, trials=400):
    """The share of intervals that hold the true difference, and their width over the least."""
    random, groups = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
    weights, skills = np.divide(sizes, sum(sizes)), np.array([1.3, 1.0])
    # A clip is right if its skill beats a normal deviate, so the true accuracies are known.
    spread = np.sqrt(1 + 0.7**2 + speakers_vary**2 + seeds_vary**2)
    truth, found = -np.diff(special.ndtr(skills / spread))[0], []
    for _ in range(trials):
        margins = skills[:, None, None] + 0.7 * random.standard_normal(len(groups))
        margins = margins + speakers_vary * random.standard_normal((2, 1, len(sizes)))[..., groups]
        margins = margins + seeds_vary * random.standard_normal((2, seeds, 1))
        right = margins > random.standard_normal(margins.shape)
        means = np.add.reduceat(right, np.cumsum(sizes) - sizes, 2, int) / sizes
        differences = means[0].mean(0) - means[1].mean(0)
        ends = difference_interval(differences, weights, means @ weights, len(groups))
        found.append((*ends, weights @ differences))
    low, high, estimates = np.array(found).T
    return np.mean((low <= truth) & (truth <= high)), np.mean(high - low) / (3.92 * estimates.std())


@pytest.mark.parametrize("speakers_vary, seeds_vary", [(0.5, 0), (0, 0.2), (0.3, 0.1)])
@pytest.mark.parametrize("sizes", [[60] * 2, [40] * 3, [100, 20, 10, 5, 5], [10] * 40, [1] * 30])
def test_the_interval_covers_the_true_difference(sizes, speakers_vary, seeds_vary):
    # With 400 trials, a true 95% falls below this once in a hundred.
    assert coverage(sizes, 3, speakers_vary, seeds_vary)[0] >= 0.925


def test_the_interval_is_not_much_wider_than_it_must_be():
    assert coverage([20] * 40, 5, 0.3, 0.05)[1] < 1.3


def test_a_lead_that_comes_from_one_speaker_is_not_clear():
    ahead, behind = np.ones((2, 200), bool), np.tile(np.arange(200) >= 40, (2, 1))
    by_speaker, by_clip = (
        spikegpu.compare_codes(predictions(ahead, groups), predictions(behind, groups)[::-1])
        for groups in (np.arange(200) // 40, np.arange(200))
    )
    assert by_speaker.difference == pytest.approx(0.2) == by_clip.difference
    assert by_clip.is_clear and not by_speaker.is_clear and by_speaker.units == 5


def test_a_lead_that_comes_from_one_seed_is_not_clear():
    first, groups = np.ones((3, 200), bool), np.arange(200)
    second = np.stack([first[0], first[0], groups % 2 == 0])
    assert not spikegpu.compare_codes(*(predictions(c, groups) for c in (first, second))).is_clear


def test_folds_weigh_alike_and_get_the_paired_interval():
    folds = np.repeat([0, 1, 2], [1000, 2000, 4000])
    second = np.arange(7000)[None] % 10 > folds
    found = spikegpu.compare_codes(
        *(predictions(each, folds, fold=folds) for each in (np.ones_like(second), second))
    )
    expected = stats.ttest_1samp([0.1, 0.2, 0.3], 0).confidence_interval()
    assert (found.low, found.high) == pytest.approx(tuple(expected), abs=1e-4)


@pytest.mark.parametrize("seeds, groups, why", [(1, [0, 1], "one seed"), (2, [0, 0], "one group")])
def test_too_little_gives_no_interval(seeds, groups, why):
    right = np.ones((seeds, 2), bool)
    found = spikegpu.compare_codes(predictions(right, groups), predictions(~right, groups))
    assert found.difference == 1 and not found.is_clear and why in str(found)


def test_other_clips_and_mixed_rows_are_refused():
    one = predictions(np.ones((2, 4), bool), range(4))
    for other, message in (
        (one[one["clip"] > 0], "not scored on the same clips"),
        (one.assign(audio="edited"), "not scored on the same clips"),
        (pd.concat([one.assign(method="a"), one.assign(method="b")]), "differ in method"),
        (one[:0], "no predictions"),
        (one[["clip"]], "load_predictions"),
    ):
        with pytest.raises(spikegpu.InputError, match=message):
            spikegpu.compare_codes(one, other)
