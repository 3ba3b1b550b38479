"""The report's statistics, against slow versions and simulations."""

import itertools
import statistics

import numpy as np
import pytest

from spikegpu._metrics import resampled
from spikegpu._metrics.resampled import held_out, paired_lead


def test_the_lead_is_paired_and_its_interval_is_the_bootstraps():
    random = np.random.default_rng(1)
    second = random.normal(20, 10, 101)
    first = second + random.normal(0.5, 1, 101)
    lead, leads = paired_lead(first, second), list(first - second)
    slow = [statistics.median(random.choice(leads, 101)) for _ in range(3000)]
    assert lead.median == statistics.median(leads) and lead == paired_lead(first, second)
    assert lead.interval == pytest.approx(np.quantile(slow, [0.025, 0.975]), abs=0.05)
    assert (lead.ahead, lead.behind) == (sum(x > 0 for x in leads), sum(x < 0 for x in leads))
    assert paired_lead(-first, -second, sign=-1) == lead


@pytest.mark.parametrize("clips", [6, 7, 20])
def test_the_interval_holds_the_true_lead_19_times_in_20(clips, monkeypatch):
    monkeypatch.setattr(resampled, "_BOOTSTRAPS", 40)
    random = np.random.default_rng(clips)
    leads = (paired_lead(random.standard_t(3, clips), np.zeros(clips)) for _ in range(400))
    assert 0.93 <= np.mean([lead.interval[0] <= 0 <= lead.interval[1] for lead in leads]) < 1


def test_few_clips_get_no_interval_and_infinities_no_nan():
    assert paired_lead(np.ones(5), np.zeros(5)).interval is None
    first = np.array([-np.inf, -np.inf, 1, 1, 1, -np.inf])
    second = np.array([-np.inf, 0, -np.inf, -np.inf, -np.inf, 0])
    lead = paired_lead(first, second)
    assert (lead.ahead, lead.behind, lead.interval) == (3, 2, (-np.inf, np.inf))


def test_on_pure_noise_the_held_out_score_has_none_of_the_winners_luck(monkeypatch):
    monkeypatch.setattr(resampled, "_SPLITS", 10)
    random, winners, scores, leads = np.random.default_rng(0), [], [], []
    for _ in range(150):
        values = random.normal(0, 1, (50, 20))
        order = np.argsort(-np.median(values, axis=1))
        found = held_out(values[order], rival=list(order).index(0))
        winners.append(np.median(values[order[0]]))
        scores.append(found.score)
        leads.append(found.lead)
    assert np.mean(winners) > 0.55 and abs(np.mean(scores)) < 0.06 and abs(np.mean(leads)) < 0.08


def test_the_held_out_score_is_that_of_trying_every_split():
    values, slow = np.random.default_rng(3).normal(0, 1, (4, 8)), []
    for half in itertools.combinations(range(8), 4):
        rest, unseen = [clip for clip in range(8) if clip not in half], []
        for choosing, scoring in ((half, rest), (rest, half)):
            best = max(values, key=lambda row, c=choosing: statistics.median(row[list(c)]))
            unseen += [best[clip] for clip in scoring]
        slow.append(statistics.median(unseen))
    low, high = np.quantile(slow, [0.35, 0.65])
    assert low <= held_out(values).score <= high
    assert held_out(-values, sign=-1).score == -held_out(values).score


def test_a_true_winner_keeps_its_score():
    values = np.random.default_rng(0).normal(0, 1, (5, 9))
    values[0] += 10
    assert held_out(values)[:2] == (np.median(values[0]), 1.0)
    assert held_out(values[:1]) is None and held_out(values[:, :3]) is None
