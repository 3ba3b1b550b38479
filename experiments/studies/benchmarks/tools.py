"""Clips, clocks and the form of a result, for the benchmarks."""

import time
from collections.abc import Callable, Iterable
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import torch
from torch import Tensor

import spikegpu

RATE = 44_100
SNIPPET = 100_000


class Measure(NamedTuple):
    """One measured figure, with its target if it has one."""

    what: str
    value: float
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    @property
    def holds(self) -> bool | None:
        if self.at_least is not None:
            return self.value >= self.at_least
        return None if self.at_most is None else self.value <= self.at_most

    def __str__(self) -> str:
        target = f">= {self.at_least}" if self.at_most is None else f"<= {self.at_most}"
        verdict = "" if self.holds is None else f" [{'holds' if self.holds else 'MISSES'} {target}]"
        return f"{self.what}: {self.value:.3g}{verdict}  {self.detail}"


def run_parts(parts: list[str], run_part: Callable[[str], Iterable[Measure]], out: Path) -> None:
    """Print each measure as it comes, and keep the table in `out` up to date."""
    out.parent.mkdir(parents=True, exist_ok=True)
    rows = []
    for part in parts:
        for measure in run_part(part):
            print(measure, flush=True)
            rows.append({"part": part, **measure._asdict(), "holds": measure.holds})
            pd.DataFrame(rows).to_csv(out, index=False, float_format="%.4g")
    print(f"Wrote {out}")


def ratio(what: str, small: float, large: float, unit: str, at_most: float) -> Measure:
    return Measure(what, large / small, None, at_most, f"{small:.4g} and {large:.4g} {unit}")


def spread(values: list[float]) -> str:
    return f"{min(values):.3g} to {max(values):.3g} over {len(values)} clips"


def bundled() -> list[Tensor]:
    folder = Path(str(files("spikegpu._samples")))
    return [spikegpu.load_audio(path)[0][0] for path in sorted(folder.glob("*.flac"))]


def snippets(device: torch.device, samples: int = SNIPPET) -> Tensor:
    """The start of every bundled clip that is long enough: [clips, samples]."""
    return torch.stack([clip[:samples] for clip in bundled() if len(clip) >= samples]).to(device)


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The best of several runs, so the first may warm caches up."""

    def now() -> float:
        if torch.cuda.is_initialized():
            torch.cuda.synchronize()
        return time.perf_counter()

    times = []
    for _ in range(repeats):
        start = now()
        work()
        times.append(now() - start)
    return min(times)


def in_turn(works: list[Callable[[], object]], rounds: int) -> list[float]:
    """The best seconds of each. They take turns, so a slow spell of the machine falls on all."""
    times = [[seconds(work, 2) for work in works] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]
