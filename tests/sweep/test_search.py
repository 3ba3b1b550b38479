"""Rates, the objective, and the searches that use it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from omegaconf import OmegaConf

from spikegpu import load_results
from spikegpu._metrics.curves import curves, rate_for_snr, runs_by_clip, snr_at_rate
from spikegpu._metrics.ranking import Goal, find_best

from .helpers import write_clips


def table_of(runs, **settings):
    """Rows from {clip: [(rate, snr), ...]}; a clip's n-th run is at refractory period 1/n."""
    rows = [
        {
            "clip": clip,
            "refractory": 1 / n,
            "spike_rate": rate,
            "snr_db": snr,
            "setting": f"{n}{settings}",
        }
        for clip, points in runs.items()
        for n, (rate, snr) in enumerate(points, 1)
    ]
    table = pd.DataFrame(rows).assign(**{"method": "spikes", **settings})
    return table.assign(status=np.where(table["snr_db"].isna(), "cost_limit", "ok"))


RUNS = {
    "across": [(0.1, 10), (0.4, 30)],
    "lean": [(0.05, 8), (0.1, 12)],
    "dense": [(0.4, 24), (0.8, 40)],
    "failed": [(np.nan, np.nan)] * 2,
    "silent": [(0, np.inf)] * 2,
}


def test_snr_at_a_rate():
    table = table_of(RUNS)
    assert snr_at_rate(table, 0.2).dropna().to_dict() == pytest.approx({"across": 20})
    cautious = {"across": 20, "lean": 12, "dense": 12, "failed": 0}
    assert snr_at_rate(table, 0.2, fill=True).to_dict() == pytest.approx(cautious)


def test_rate_for_an_snr():
    expected = {"across": 0.2, "lean": np.inf, "dense": 0.4, "failed": np.inf}
    assert rate_for_snr(table_of(RUNS), 20).to_dict() == pytest.approx(expected)


def test_curves_run_along_the_key_that_moves_the_rate():
    other = table_of({"a": [(0.1, 10), (0.4, 30)]}, method="other")
    other = other.rename(columns={"refractory": "method.keep"})
    parts = [table_of(RUNS, window=window) for window in (5, 50)]
    parts += [other.assign(**{"method.jitter": jitter}) for jitter in (0, 1)]
    found = [(curve.label, curve.along) for curve in curves(pd.concat(parts))]
    assert found == [
        ("other, jitter=0", "method.keep"),
        ("other, jitter=1", "method.keep"),
        ("spikes, window=5", "refractory"),
        ("spikes, window=50", "refractory"),
    ]


def test_a_setting_does_not_win_by_failing_or_by_spending_spikes():
    failed = [(np.nan, np.nan)] * 2
    steady = table_of(dict.fromkeys("abc", [(0.18, 19), (0.4, 25)]), jump=1)
    fragile = table_of({"a": [(0.1, 50), (0.4, 60)], "b": failed, "c": failed}, jump=2)
    costly = table_of(dict.fromkeys("abc", [(0.8, 60), (1.6, 90)]), jump=3)
    best = find_best(pd.concat([costly, fragile, steady], ignore_index=True), Goal(0.18))
    assert (best.score, best.measured) == (pytest.approx(19), 3)
    assert set(best.rows["jump"]) == {1} and set(best.rows["refractory"]) == {1}


def test_a_clips_runs_are_those_of_a_plain_grouping():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "clip": rng.choice(list("abcdefgh"), 60),
            "spike_rate": rng.choice([0, 0.1, 0.2, 0.4], 60),
            "snr_db": rng.normal(size=60),
            "status": rng.choice(["ok", "ok", "error"], 60),
        }
    )
    usable = table[(table["status"] == "ok") & (table["spike_rate"] > 0)]
    expected = usable.groupby(["clip", "spike_rate"])["snr_db"].mean().to_dict()
    runs = runs_by_clip(table, "spike_rate")
    found = {(c, r): s for c, rates, snrs in runs for r, s in zip(rates, snrs, strict=True)}
    assert list(found) == list(expected) and found == pytest.approx(expected)


def test_a_table_without_setting_ids_is_ranked_alike():
    table = pd.concat([table_of(RUNS, jump=1), table_of(RUNS, jump=2).eval("snr_db = 2 * snr_db")])
    best = find_best(table.drop(columns="setting"), Goal(0.5))
    assert best.score == find_best(table, Goal(0.5)).score
    assert set(best.rows["jump"]) == {2} and set(best.rows["refractory"]) == {0.5}


def test_swept_snippet_lengths_are_not_counted_as_missing_clips():
    parts = [
        table_of({f"a{n}": [(0.1, 10), (0.4, 30 + n)]}, **{"data.seconds": n}) for n in (1, 2, 4)
    ]
    assert find_best(pd.concat(parts, ignore_index=True), Goal(0.2)).score == pytest.approx(22)


def test_grid_search_writes_a_config_that_runs_its_winner(run, tmp_path):
    data = write_clips(tmp_path / "in", 2)
    run(
        "experiment=grid_search",
        *data,
        "decoder.window=[3,300]",
        "decoder.block=4",
        "out=grid",
        figure=True,
    )
    grid, keys = load_results("grid"), ["baseline", "jump", "refractory", "window"]
    assert (grid[keys].nunique() > 1).all() and len(grid) == 2 * grid[keys].nunique().prod()
    drawn = {path.stem for path in Path("grid").glob("*.png")}
    assert drawn == {"snr_vs_rate", "heat_maps", "rate_by_decoder", "window_convergence"}
    run("--config-dir", "grid", "--config-name", "best", *data, "out=again")
    again = load_results("again")
    scores = {
        key: snr_at_rate(rows, 0.2, fill=True).median()
        for key, rows in grid.groupby(["baseline", "jump", "window"])
    }
    assert len(again) == 2
    assert scores[tuple(again.loc[0, ["baseline", "jump", "window"]])] == max(scores.values())
    same = grid[grid["setting"] == again["setting"][0]]
    np.testing.assert_allclose(again["snr_db"], same["snr_db"], rtol=1e-5)


def test_optuna_maximises_the_same_objective_and_resumes(run, tmp_path):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    search = ("experiment=optuna", *write_clips(tmp_path / "in", 2), "hydra.sweeper.n_trials=3")
    run(*search, "out=out")
    (report,) = Path("out/runs").glob("*/optimization_results.yaml")
    found, table = OmegaConf.load(report), load_results("out")
    assert table["baseline"].nunique() == 3
    assert found.best_value == pytest.approx(find_best(table, Goal(0.2)).score)
    best = OmegaConf.load("out/best.yaml")
    assert best.threshold.baseline == found.best_params["threshold.baseline"]
    assert "0 computed" in run(*search, "out=out").out
