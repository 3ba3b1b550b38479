"""Measure the lean preset: spikes for 20 dB, bits, robustness, look-ahead and its bank.

Run it again with the same --out to resume. docs/results/lean.md has the results.
"""

import pandas as pd
from studies.lean.report import report
from studies.lean.stages import STAGES, run_stage
from studies.stages import Study, make_parser, run_script


def main() -> None:
    parser = make_parser(__doc__, "lean", STAGES)
    parser.add_argument(
        "--only-lean", action="store_true", help="keep the other methods' rows that TABLES has"
    )
    args = parser.parse_args()
    study = Study("lean", args, "fsdkaggle2018" if args.data else "bundled")

    def run(stage: str) -> pd.DataFrame:
        kept = study.table_path(stage) if args.only_lean else None
        return run_stage(stage, args.data, study.out, kept)

    study.run(run)
    for stage, table in study.load_tables(args.stages).items():
        print(f"\n== {stage} ==\n{report(stage, table, study.figures)}")
    study.print_folders()


if __name__ == "__main__":
    run_script(main)
