"""Measure speed and memory as ratios taken in one run, on the bundled recordings.

It uses a GPU where there is one. docs/results/speed.md has the results and the method.
"""

import argparse
import os
from importlib import import_module
from pathlib import Path

# These pin OpenBLAS to old kernels, which slows the NumPy and SciPy peers. It reads them on import.
SLOW_BLAS = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
# The parts in each module of studies/benchmarks. A part is a function of that name.
MODULES = {
    "speed": ("decode", "factor", "encode", "lag"),
    "windows": ("windows",),
    "cbpdn": ("sporco",),
    "processes": ("length", "sweep", "start", "recording"),
    "counts": ("operations", "flops"),
    "datasets": ("folder", "passes", "files"),
    "segments": ("segments", "leaks"),
    "classify": ("classify",),
    "front_ends": ("module",),
}
PARTS = {part: f"studies.benchmarks.{name}" for name, parts in MODULES.items() for part in parts}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--device", default="auto", help="auto, cpu, cuda or cuda:N")
    parser.add_argument("--out", type=Path, default=Path("outputs", "benchmark.csv"))
    args = parser.parse_args()

    import scipy.linalg  # noqa: F401  Loads the BLAS whose kernels are named below.
    from studies.benchmarks.tools import run_parts
    from threadpoolctl import threadpool_info

    from spikegpu._backends.devices import describe_device, resolve_device

    device = resolve_device(args.device)
    kernels = {pool["architecture"] for pool in threadpool_info() if "architecture" in pool}
    print(f"On {describe_device(device)}; OpenBLAS kernels: {', '.join(sorted(kernels))}")
    run_parts(args.parts, lambda part: getattr(import_module(PARTS[part]), part)(device), args.out)


if __name__ == "__main__":
    for name in SLOW_BLAS:
        os.environ.pop(name, None)
    from studies.stages import run_script

    run_script(main)
