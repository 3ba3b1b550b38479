"""Measure the cochlea preset beside other codes: keyword accuracy, intelligibility and speed.

Run it again with the same --out to resume. docs/cochlea.md has the results.
"""

import argparse
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
from keywords_report import draw, report
from keywords_speed import encoding_times
from keywords_stages import STAGES, Sources, is_installed
from keywords_words import write_sentences, write_words
from sweeps import run_script, shrink

import spikegpu
from spikegpu._sweep.results.csv_file import write_table

_NEEDS = {"snn": "snntorch", "speech": "pystoi"}
_MADE, _SYNTHETIC = "synthesised", "Synthetic speech (espeak-ng)"


def find_sources(data: Path | None, out: Path) -> Sources:
    """`data` holds the words, or a folder `speech-commands`. The other sets lie beside them."""
    if data is None:
        sentences = write_sentences(out / _MADE / "sentences")
        return Sources(write_words(out / _MADE / "words"), None, sentences, True, out)
    if not data.is_dir():
        raise spikegpu.InputError(f"there is no folder {data}")
    words = data / "speech-commands" if (data / "speech-commands").is_dir() else data
    digits, speech = (words.resolve().parent / name for name in ("spoken-digits", "librispeech"))
    is_synthetic = not speech.is_dir()
    if is_synthetic:
        print(f"There is no {speech}: intelligibility is measured on synthetic sentences.")
        speech = write_sentences(out / _MADE / "sentences")
    return Sources(words, digits if digits.is_dir() else None, speech, is_synthetic, out)


def run_stage(stage: str, sources: Sources) -> pd.DataFrame | None:
    if stage == "speed":
        return encoding_times(sources.words)
    if stage in _NEEDS and not find_spec(_NEEDS[stage]):
        print(f"Skipped: it needs the package {_NEEDS[stage]}.")
        return None
    tables = {}
    for method, keys in STAGES[stage](sources):
        if not is_installed(method):
            print(f"Skipped {method.__name__}, which is not installed.")
            continue
        # One cache, so that no stage encodes or trains what another has.
        cache = {"task.cache": str(sources.out / "cache")} if "task" in keys else {}
        tested = keys.get("data.test", "")
        out = sources.out / "sweeps" / stage / tested
        table = spikegpu.sweep(keys | cache, method=method, out=out)
        tables[tested] = table.assign(tested=tested) if tested else table
    if not tables:
        print("Skipped: its data set or its peer is absent.")
        return None
    return _small(pd.concat(tables.values(), ignore_index=True))


def _small(table: pd.DataFrame) -> pd.DataFrame:
    if "accuracy" in table:
        return table.round(5)
    used = table.replace("", None).notna().any()
    return shrink(table.loc[:, used | table.columns.isin(["snr_db"])]).round({"estoi": 4})


def source_of(stage: str, sources: Sources) -> str:
    """What a stage was measured on, for its table and figure."""
    folder = {"speech": sources.speech, "digits": sources.digits}.get(stage) or sources.words
    return _SYNTHETIC if folder.is_relative_to(sources.out / _MADE) else folder.resolve().name


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add, stages = parser.add_argument, [*STAGES, "speed"]
    add("--data", type=Path, help="the Speech Commands folder; by default, synthetic words")
    add("--stages", nargs="+", choices=stages, default=stages, help="what to run")
    add("--redraw", action="store_true", help="run nothing; use the tables that are there")
    add("--out", type=Path, help="default: outputs/keywords/{synthetic,recorded}")
    add("--tables", type=Path, help="default: OUT/tables")
    add("--figures", type=Path, help="default: OUT/figures")
    args = parser.parse_args()
    out = args.out or Path("outputs", "keywords", "recorded" if args.data else "synthetic")
    folder, figures = args.tables or out / "tables", args.figures or out / "figures"
    paths = {stage: folder / f"keywords_{stage}" / "results.csv" for stage in stages}
    if not args.redraw:
        sources = find_sources(args.data, out)
        for stage in args.stages:
            print(f"\n== {stage} ==", flush=True)
            if (table := run_stage(stage, sources)) is not None:
                paths[stage].parent.mkdir(parents=True, exist_ok=True)
                write_table(table.assign(source=source_of(stage, sources)), paths[stage])
    tables = {stage: spikegpu.load_results(path) for stage, path in paths.items() if path.exists()}
    if not tables:
        raise spikegpu.InputError(f"there are no tables in {folder}")
    for stage, table in tables.items():
        print(f"\n== {stage} ==\n{report(stage, table)}")
    draw(tables, figures)
    print(f"\nTables in {folder}, figures in {figures}")


if __name__ == "__main__":
    run_script(main)
