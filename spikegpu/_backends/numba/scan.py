"""The scan as a threaded Numba kernel: the default on a CPU."""

from typing import Any

from torch import Tensor

from ..lanes import Lanes
from ..threads import run_tasks, thread_count
from .crossing import lane_settings
from .jit import compiled, flat
from .rules import KINDS, scan_lane
from .simd import at

_STRETCH = 4096
# Less work than this is done before another thread has woken up.
_VALUES_PER_TASK = 2**19


def scan(responses: Tensor, start: int, lanes: Lanes) -> None:
    """Lanes on another device are copied to the host and back."""
    changed = (*lanes.clocks, lanes.times)
    responses, *copies = (field.cpu() for field in (responses, *changed))
    state = tuple(field.cpu().numpy() for field in (lanes.settings, lanes.step, *copies))
    (sources, width), stride, kind = responses.shape, responses.stride(0), KINDS.index(lanes.rule)
    tasks = min(sources, 1 + len(lanes.step) * width // _VALUES_PER_TASK, 3 * thread_count())
    tile = flat(responses), stride, sources, width, start
    run_tasks(lambda task: _scan_sources(tile, kind, state, task, tasks), tasks)
    for field, copy in zip(changed, copies, strict=True):
        if field is not copy:
            field.copy_(copy)


@compiled()
def _scan_sources(tile: Any, kind: int, state: Any, first: int, hop: int) -> None:
    values, stride, sources, width, start = tile
    settings, steps, nows, anchors, loads, lasts, olds, fills, spikes = state
    for source in range(first, sources, hop):
        lanes = range(source, len(nows), sources)
        # Copied, since neighbouring lanes share cache lines and belong to other threads.
        rules = [(*lane_settings(settings, i), steps[i]) for i in lanes]
        clocks = [(nows[i], anchors[i], loads[i], lasts[i], olds[i], fills[i]) for i in lanes]
        # All settings take their turn while a stretch of this response is in the nearest cache.
        for done in range(0, width - 1, _STRETCH):
            response, size = at(values, source * stride + done), min(_STRETCH + 1, width - done)
            stretch = response, size, width - done, start + done
            for k, i in enumerate(lanes):
                times, capacity = at(spikes, i * spikes.shape[1]), spikes.shape[1]
                if clocks[k][-1] < capacity:
                    clocks[k] = scan_lane(kind, stretch, rules[k], clocks[k], times, capacity)
        for k, i in enumerate(lanes):
            nows[i], anchors[i], loads[i], lasts[i], olds[i], fills[i] = clocks[k]
