"""Reproduce the paper: run its sweeps, then draw its figures and test its claims.

Run it again with the same --out to resume. docs/reproduction.md has the results.
"""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from paper_claims import claims, published_runs
from sweeps import make_parser, run_script, run_stages, sweep, table_path

import spikegpu
from spikegpu import figures
from spikegpu.figures import _illustrations
from spikegpu.figures._style import save

STAGES = ("grid", "window", "main", "cbpdn", "comp", "runtime")
GRID_CLIPS = 20
MAIN_CLIPS = {"full": 600, "small": 263}
# The flops for one row of the two stages with dense codes, whose dearest exact solves need 6e13.
BUDGETS = {"full": 2e12, "small": 1e11, "bundled": 1e10}
# Overrides of conf/experiment/paper_*.yaml, which hold the full protocol.
SIZES = {
    "full": {},
    "small": {
        "window": "threshold.refractory=[0.045,0.0227,0.0113]",
        "cbpdn": "data.limit=30 data.samples=22050",
        "runtime": "data.limit=5 data.seconds=[0.5,1.5,2.5,3.5]",
    },
    "bundled": {
        "grid": "data.limit=3 data.samples=8820",
        "window": "data.limit=3 data.samples=11025 threshold.refractory=[0.0227,0.0113]",
        "main": "data.skip=3 data.samples=11025",
        "cbpdn": "data.skip=3 data.limit=3 data.samples=6615",
        "comp": "data.skip=3 data.limit=3 data.samples=6615",
        "runtime": "data.limit=2 data.min_seconds=2 data.seconds=[0.5,1,2]",
    },
}
# The paper timed both codes on one grid, so CBPDN is not upsampled where the spike code is not.
TIMED = (
    "method=spikes",
    "method=cbpdn_paper method.upsample=1 method.penalty=[0.1,0.005]",
    "method=cbpdn method.penalty=0.03",
)


def run_stage(
    stage: str, protocol: str, data: Path | None, out: Path, clips: int | None = None
) -> pd.DataFrame:
    """Settings are searched on audio_train; everything else is measured on audio_test."""
    overrides = [f"experiment=paper_{stage}", *SIZES[protocol].get(stage, "").split()]
    if stage in ("grid", "main"):
        overrides += ["decoder=thinned", f"decoder.budget={BUDGETS[protocol]}"]
    if data is None:
        overrides, split = ["data.min_seconds=0", *overrides], "bundled"
    else:
        split = "train" if stage in ("grid", "window") else "test"
        overrides += ["data=fsdkaggle2018", f"data.root={data}", f"data.split={split}"]
        clips = clips or (MAIN_CLIPS[protocol] if stage == "main" else None)
    overrides += [f"data.limit={clips}"] * bool(clips)
    for method in TIMED if stage == "runtime" else [""]:
        table = sweep(out / stage, [*overrides, *method.split()]).assign(split=split)
    if stage == "main" and data and clips and (short := clips - table["clip"].nunique()):
        # A subset may have too few long test clips: fill up, passing over the grid search's.
        overrides += ["data.split=train", f"data.skip={GRID_CLIPS}", f"data.limit={short}"]
        filling = sweep(out / "main_filling", overrides).assign(split="train")
        table = pd.concat([table, filling], ignore_index=True)
    return table


def draw(tables: dict[str, pd.DataFrame], folder: Path) -> None:
    def statistics(table: pd.DataFrame) -> Figure:
        return figures.reconstruction_statistics(published_runs(table[table["method"] == "spikes"]))

    for name, stage, make in (
        ("grid_search", "grid", figures.grid_heat_maps),
        ("window", "window", figures.window_convergence),
        ("snr_vs_rate", "main", figures.snr_vs_rate),
        ("statistics", "main", statistics),
        ("cbpdn_bins", "cbpdn", lambda table: figures.method_comparison(published_runs(table))),
        ("cbpdn", "cbpdn", figures.snr_vs_rate),
        ("comp", "comp", figures.snr_vs_rate),
        ("runtime", "runtime", figures.runtime),
    ):
        if stage in tables:
            save(make(tables[stage]), folder / f"paper_{name}")
    for name, illustration in _illustrations.ALL.items():
        save(illustration(), folder / f"paper_{name}")


def main() -> None:
    parser = make_parser(__doc__, STAGES, "outputs/paper")
    parser.add_argument(
        "--small", action="store_true", help="with --data: the committed tables' protocol"
    )
    parser.add_argument("--clips", type=int, help="use this many clips in each stage")
    args = parser.parse_args()
    if args.clips is not None and args.clips < 1:
        parser.error("--clips must be at least 1")
    if args.small and not (args.data or args.redraw):
        parser.error("--small needs --data")
    protocol = "small" if args.small else "full" if args.data else "bundled"
    out = Path("outputs", "paper", protocol)
    run_stages(
        args,
        "paper",
        out,
        lambda stage, out: run_stage(stage, protocol, args.data, out, args.clips),
    )
    paths = {stage: table_path(args, "paper", stage) for stage in STAGES}
    tables = {stage: spikegpu.load_results(path) for stage, path in paths.items() if path.exists()}
    if not tables:
        raise spikegpu.InputError(f"there are no paper_*/results.csv tables in {args.tables}")
    draw(tables, args.figures)
    measures = claims(tables)
    measures.to_csv(args.tables / "paper_claims.csv", index=False, float_format="%.4g")
    print(f"\n{measures.to_string(index=False, na_rep='', float_format='{:.3g}'.format)}")
    print(f"\nTables in {args.tables}, figures in {args.figures}")


if __name__ == "__main__":
    run_script(main)
