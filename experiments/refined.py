"""Measure what the refined decoder gains over the paper's exact one, and what it costs.

Run it again with the same --out to resume. docs/results/refined.md has the results.
"""

from pathlib import Path

from studies.refined.report import report
from studies.refined.stages import STAGES, run_stage
from studies.stages import Study, make_parser, run_script


def main() -> None:
    parser = make_parser(__doc__, "refined", STAGES)
    parser.add_argument("--speech", type=Path, help="a folder of sentences, for the speech stage")
    args = parser.parse_args()
    study = Study("refined", args, "fsdkaggle2018" if args.data else "bundled")
    study.run(lambda stage: run_stage(stage, args.data, args.speech, study.out))
    for stage, table in study.load_tables(args.stages).items():
        print(f"\n== {stage} ==\n{report(stage, table, study.figures)}")
    study.print_folders()


if __name__ == "__main__":
    run_script(main)
