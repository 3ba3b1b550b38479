"""A sweep gives the same numbers each time, though a user's code draws random ones."""

import json
import random
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

import spikegpu


def draws():
    return {"python": random.random(), "numpy": np.random.rand(), "torch": float(torch.rand(()))}


def function(audio, sample_rate, take=0):
    return spikegpu.Coded(audio=audio, n_events=1, columns=draws())


class Class(spikegpu.Method):
    take: int = 0

    def code(self, batch):
        return [function(batch.clip(row), 0) for row in range(len(batch))]


def drawn(original, rebuilt, sample_rate):
    return sum(draws().values())


def seed_all(seed):
    random.seed(seed), np.random.seed(seed), torch.manual_seed(seed)


@pytest.mark.parametrize("method", [function, Class])
def test_the_clip_and_setting_alone_decide_what_is_drawn(sweep, method):
    tables = []
    for seed, takes in ((1, [0, 1]), (2, [1])):
        seed_all(seed)
        expected = draws()
        seed_all(seed)
        tables.append(sweep({"method.take": takes}, method=method, metrics=[drawn]))
        assert draws() == expected
        shutil.rmtree("out")
    columns = ["python", "numpy", "torch", "drawn"]
    assert tables[0][columns].nunique().tolist() == [4, 4, 4, 2]
    assert np.array_equal(tables[0].query("`method.take` == 1")[columns], tables[1][columns])


def test_a_measure_that_a_release_lost_to_the_scheduler_is_taken_again(sweep):
    expected = sweep(method=function, metrics=["segmental_snr"])["segmental_snr"]
    (journal,) = Path("out/rows").iterdir()
    header, first, second = map(json.loads, journal.read_text().splitlines())
    taken = first["result"]["measures"]["segmental_snr"]
    del taken["value"]
    taken["reason"] = "RuntimeError: the code called sys.exit(144)"
    journal.write_text("".join(json.dumps(line) + "\n" for line in (header, first, second)))
    assert spikegpu.load_results("out")["segmental_snr"].isna().sum() == 1
    assert sweep(method=function, metrics=["segmental_snr"])["segmental_snr"].equals(expected)
