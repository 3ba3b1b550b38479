"""Measure the cochlea preset beside other codes: keyword accuracy, intelligibility and speed.

Run it again with the same --out to resume. docs/results/keywords.md has the results.
"""

from studies.keywords.report import draw, report
from studies.keywords.sources import find_sources
from studies.keywords.stages import STAGES, run_stage
from studies.stages import Study, make_parser, run_script


def main() -> None:
    data_help = (
        "the Speech Commands folder, with spoken-digits, librispeech, noise/train and noise/test "
        "beside it; by default, synthetic words"
    )
    args = make_parser(__doc__, "keywords", STAGES, data_help).parse_args()
    study = Study("keywords", args, "recorded" if args.data else "synthetic")
    if not args.redraw:
        sources = find_sources(args.data, study.out)
        study.run(lambda stage: run_stage(stage, sources, study.out))
    tables = study.load_tables(STAGES)
    for stage, table in tables.items():
        print(f"\n== {stage} ==\n{report(stage, table)}")
    draw(tables, study.figures)
    study.print_folders()


if __name__ == "__main__":
    run_script(main)
