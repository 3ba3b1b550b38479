"""Measure the lean preset: spikes for 20 dB, bits, robustness, look-ahead and its bank.

Run it again with the same --out to resume. docs/lean.md has the results.
"""

import shutil
import subprocess
from pathlib import Path

import pandas as pd
import torch
from lean_report import report
from sweeps import make_parser, run_script, run_stages, sweep, table_path

import spikegpu
from spikegpu._model.cosines import SCALES, Scale, cosine_bank

RATE = 44_100
MDCT = (
    "method=mdct method.rate="
    "[0.0005,0.001,0.002,0.003,0.005,0.007,0.01,0.014,0.02,0.03,0.05,0.07,0.1,0.14,0.2,0.3,0.45,0.6,0.8]"
)
AT_20_DB = ["method=lean method.snr=20", "method=paper method.snr=20", MDCT]
MDCT_HOPS = f"{MDCT} method.hop=[256,2048,4096]"
DAMAGE = [
    "method.input_snr=[40,30,20,10,0]",
    "method.jitter=[0,1e-9,1e-8,1e-7,1e-6,1e-5,1e-4]",
    "method.jitter=[1e-9,1e-8,1e-7,1e-6,1e-5,1e-4] method.expected_jitter=0",
    *(f"method.lost={share} method.ridge={share}" for share in (0.001, 0.01, 0.1)),
]
# For each stage: the split of FSDKaggle2018, which clips, and its sweeps.
STAGES = {
    "headline": ("test", "data.seconds=1", [*AT_20_DB, MDCT_HOPS]),
    "curves": (
        "test",
        "data.seconds=1 data.limit=40",
        [
            "method=lean method.rate=[0.001,0.003,0.007,0.015,0.03,0.06]",
            "method=paper method.rate=[0.015,0.03,0.06,0.12,0.2,0.3]",
            MDCT,
        ],
    ),
    "checks": ("test", "data.seconds=1", AT_20_DB),
    "bits": (
        "test",
        "data.min_seconds=2.27 data.limit=12",
        ["method=lean method.compact=true method.snr=[10,15,20,25]", "method=opus", "method=mp3"],
    ),
    "robustness": (
        "test",
        "data.seconds=0.5 data.limit=20",
        [
            f"{code} {damage}"
            for code in ("method=lean method.rate=0.02", "method=paper method.rate=0.1")
            for damage in DAMAGE
        ],
    ),
    "online": (
        "test",
        "data.seconds=1 data.limit=12 data.sample_rate=16000",
        ["method=lean method.snr=20 method.look_ahead=[null,0.1,0.25,0.5]"],
    ),
    "banks": ("train", "data.seconds=1 data.limit=40", ["method=lean method.snr=20"]),
}
_, *SHORT = SCALES["lean"]
# "wider", "shorter" and "higher" vary the longest of the three scales; "lean" is the preset's bank.
BANKS = {
    "one_scale": [Scale(20, 28, 24_000)],
    "two_scales": [Scale(20, 28, 24_000), Scale(120, 5, 24_000)],
    "wider": [Scale(14, 45, 5_000), Scale(70, 12, 24_000), Scale(300, 3, 24_000)],
    "shorter": [Scale(21, 70, 6_000), *SHORT],
    "higher": [Scale(20, 80, 9_000), *SHORT],
    "three_scales": list(SCALES["lean"]),
    "lean": list(SCALES["lean2"]),
}
SENTENCES = {
    "en": "The kettle boiled over while we argued about the map.",
    "en+f3": "Six brisk swimmers crossed the freezing channel.",
    "de": "Morgen regnet es wahrscheinlich im ganzen Norden.",
    "es+f2": "La biblioteca cierra temprano los domingos.",
    "fr": "Chaque matin, le boulanger chante en travaillant.",
}


def write_checks(folder: Path) -> None:
    """Synthetic speech, and noise of three colours."""
    if not shutil.which("espeak-ng"):
        raise spikegpu.InputError("the checks stage needs espeak-ng; install it or use --stages")
    folder.mkdir(parents=True, exist_ok=True)
    for voice, text in SENTENCES.items():
        path = folder / f"speech_{voice}.wav"
        subprocess.run(["espeak-ng", "-v", voice, "-w", path, text], check=True)
    white = torch.randn(RATE, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    hertz = torch.fft.rfftfreq(RATE, 1 / RATE).clamp(min=20)
    for slope, colour in enumerate(("white", "pink", "brown")):
        noise = torch.fft.irfft(torch.fft.rfft(white) / hertz ** (slope / 2))
        spikegpu.save_audio(0.1 * noise / noise.std(), folder / f"noise_{colour}.wav", RATE)


def write_banks(folder: Path) -> list[Path]:
    banks = {name: cosine_bank(scales, RATE) for name, scales in BANKS.items()}
    banks["gammatone"] = spikegpu.gammatone_bank(50, RATE)
    folder.mkdir(parents=True, exist_ok=True)
    for name, bank in banks.items():
        spikegpu.save_bank(bank, folder / f"{name}.bank")
    return [folder / f"{name}.bank" for name in banks]


def run_stage(stage: str, data: Path | None, out: Path, kept: Path | None) -> pd.DataFrame:
    """With `kept`, a table, only lean is run, and the other methods' rows are taken from that."""
    split, clips, sweeps = STAGES[stage]
    if kept is not None:
        sweeps = [each for each in sweeps if "method=lean" in each]
    common = clips.split()
    if stage == "checks":
        write_checks(out / "check_clips")
        common += ["data=folder", f"data.root={out / 'check_clips'}"]
    elif data is not None:
        common += ["data=fsdkaggle2018", f"data.root={data}", f"data.split={split}"]
    if stage == "banks":
        tables = [
            sweep(
                out / stage / path.stem,
                [*common, *sweeps[0].split(), "kernels=file", f"kernels.path={path}"],
            ).assign(kernels=path.stem)
            for path in write_banks(out / "bank_files")
        ]
        return pd.concat(tables).drop(columns="kernels.path", errors="ignore")
    table = [sweep(out / stage, [*common, *each.split()]) for each in sweeps][-1]
    if kept is None or not kept.exists():
        return table
    others = spikegpu.load_results(kept).query("method != 'lean'")
    return pd.concat([table, others[others["clip"].isin(table["clip"])]])


def main() -> None:
    parser = make_parser(__doc__, list(STAGES), "outputs/lean")
    parser.add_argument(
        "--only-lean", action="store_true", help="keep the other methods' rows that TABLES has"
    )
    args = parser.parse_args()

    def run(stage: str, out: Path) -> pd.DataFrame:
        kept = table_path(args, "lean", stage) if args.only_lean else None
        return run_stage(stage, args.data, out, kept)

    run_stages(args, "lean", Path("outputs/lean", "fsdkaggle2018" if args.data else "bundled"), run)
    for stage in args.stages:
        table = spikegpu.load_results(table_path(args, "lean", stage))
        print(f"\n== {stage} ==\n{report(stage, table, args.figures)}")
    print(f"\nTables in {args.tables}, figures in {args.figures}")


if __name__ == "__main__":
    run_script(main)
