"""The scan as a Triton kernel: the default on CUDA."""

from contextlib import nullcontext

import torch
from torch import Tensor

from ..lanes import Lanes
from .rules import KERNELS

LOOK_AHEAD = 64
# The torch scan rounds each product before it adds, so this one does, whatever Triton's default.
OPTIONS = {"num_warps": 1, "enable_fp_fusion": False}


def scan(responses: Tensor, start: int, lanes: Lanes) -> None:
    sources, width = responses.shape
    state = (*lanes.settings, lanes.step, *lanes.clocks, lanes.times)
    sizes = (responses.stride(0), sources, width, start, lanes.times.shape[1])
    kernel = KERNELS[lanes.rule][(len(lanes.step),)]
    with torch.cuda.device(responses.device) if responses.is_cuda else nullcontext():
        kernel(responses, *state, *sizes, AHEAD=LOOK_AHEAD, **OPTIONS)
