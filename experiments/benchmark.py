"""Measure speed and memory as ratios taken in one run, on the bundled recordings.

It uses a GPU where there is one. docs/performance.md has the results and the method.
"""

import argparse
import os
from importlib import import_module
from pathlib import Path

# These pin OpenBLAS to old kernels, which slows the NumPy and SciPy peers. It reads them on import.
SLOW_BLAS = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
# The parts in each module, benchmark_NAME.py.
MODULES = {
    "speed": ("decode", "factor", "encode", "lag"),
    "cbpdn": ("sporco",),
    "processes": ("length", "sweep", "start", "recording"),
    "counts": ("operations", "flops"),
    "datasets": ("folder", "passes", "files"),
    "classify": ("classify",),
}
PARTS = {part: f"benchmark_{name}" for name, parts in MODULES.items() for part in parts}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--device", default="auto", help="auto, cpu, cuda or cuda:N")
    parser.add_argument("--out", type=Path, default=Path("outputs", "benchmark.csv"))
    args = parser.parse_args()

    import pandas as pd
    import scipy.linalg  # noqa: F401  Loads the BLAS whose kernels are named below.
    from threadpoolctl import threadpool_info

    from spikegpu._backends.devices import describe_device, resolve_device

    device, rows = resolve_device(args.device), []
    kernels = {pool["architecture"] for pool in threadpool_info() if "architecture" in pool}
    print(f"On {describe_device(device)}; OpenBLAS kernels: {', '.join(sorted(kernels))}")
    args.out.parent.mkdir(parents=True, exist_ok=True)
    for part in args.parts:
        for measure in import_module(PARTS[part]).PARTS[part](device):
            print(measure, flush=True)
            rows.append({"part": part, **measure._asdict(), "holds": measure.holds})
            pd.DataFrame(rows).to_csv(args.out, index=False, float_format="%.4g")
    print(f"Wrote {args.out}")


if __name__ == "__main__":
    for name in SLOW_BLAS:
        os.environ.pop(name, None)
    from sweeps import run_script

    run_script(main)
