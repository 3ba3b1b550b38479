"""Reproduce the paper: run its sweeps, then draw its figures and test its claims.

Run it again with the same --out to resume. docs/results/reproduction.md has the results.
"""

from studies.paper.claims import claims
from studies.paper.report import draw
from studies.paper.stages import STAGES, run_stage
from studies.stages import Study, make_parser, run_script


def main() -> None:
    parser = make_parser(__doc__, "paper", STAGES)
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
    study = Study("paper", args, protocol)
    study.run(lambda stage: run_stage(stage, protocol, args.data, study.out, args.clips))
    tables = study.load_tables(STAGES)
    draw(tables, study.figures)
    measures = claims(tables)
    measures.to_csv(study.tables / "paper_claims.csv", index=False, float_format="%.4g")
    print(f"\n{measures.to_string(index=False, na_rep='', float_format='{:.3g}'.format)}")
    study.print_folders()


if __name__ == "__main__":
    run_script(main)
