"""The stand-in device refuses what CUDA refuses. With a GPU, these run on that instead."""

import numpy as np
import pytest
import torch

MISTAKES = {
    "arithmetic": lambda there, here: there + here,
    "joining": lambda there, here: torch.cat([there, here]),
    "a tensor made with no device": lambda there, here: there * torch.ones(3),
    "indexes for a host tensor": lambda there, here: here[there.long()],
    "an array": lambda there, here: there[1:].numpy(),
    "a NumPy function": lambda there, here: np.cumsum(np.asarray(there * 2)),
    "a layer left behind": lambda there, here: torch.nn.Linear(3, 1)(there),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_mistakes_are_refused(mistake, cuda):
    here = torch.zeros(3)
    MISTAKES[mistake](here, here)
    with pytest.raises((RuntimeError, TypeError)):
        MISTAKES[mistake](here.to(cuda), here)


def test_transfers_copy_and_results_stay(cuda):
    array = np.zeros(3, "f4")
    there = torch.as_tensor(array, device=cuda).add_(torch.tensor(1))
    assert there[torch.tensor([0])].device == there.new_ones(1).device == cuda
    assert there.cpu().add_(1).tolist() == [2] * 3 and there.tolist() == [1] * 3 and not array.any()
    layer = torch.nn.Linear(3, 1).to(cuda)
    layer(there).backward()
    assert layer.weight.grad.is_cuda and not there.cpu().is_cuda
