"""The recordings that the keyword experiments run on."""

import shutil
from pathlib import Path
from typing import NamedTuple

import spikegpu

from .synthetic import write_sentences, write_words

TUNING_CLIPS = 10


class Sources(NamedTuple):
    """The folder of each data set, and the folder that holds any that were synthesised."""

    words: Path
    digits: Path | None
    noise: Path | None  # It holds the folders train and test.
    speech: Path
    synthesised: Path

    def name_for(self, stage: str) -> str:
        """What a stage was measured on, for its table and figure."""
        folder = {"speech": self.speech, "digits": self.digits}.get(stage) or self.words
        if folder.is_relative_to(self.synthesised):
            return "Synthetic speech (espeak-ng)"
        return folder.resolve().name

    def copy_speech(self, folder: Path) -> Path:
        """Of recorded clips, those that tuned the preset are left out."""
        files = sorted(p for p in self.speech.rglob("*") if p.suffix.lower() in (".flac", ".wav"))
        if not self.speech.is_relative_to(self.synthesised) and len(files) > TUNING_CLIPS:
            files = files[TUNING_CLIPS:]
        folder.mkdir(parents=True, exist_ok=True)
        for path in files:
            shutil.copyfile(path, folder / path.name)
        return folder


def find_sources(data: Path | None, out: Path) -> Sources:
    """`data` holds the words, or a folder `speech-commands`. The other sets lie beside them."""
    made = out / "synthesised"
    if data is None:
        words, speech = write_words(made / "words"), write_sentences(made / "sentences")
        return Sources(words, None, None, speech, made)
    if not data.is_dir():
        raise spikegpu.InputError(f"there is no folder {data}")
    words = data / "speech-commands" if (data / "speech-commands").is_dir() else data
    beside = words.resolve().parent
    digits, noise, speech = (beside / name for name in ("spoken-digits", "noise", "librispeech"))
    has_noise = (noise / "train").is_dir() and (noise / "test").is_dir()
    if not speech.is_dir():
        print(f"There is no {speech}: intelligibility is measured on synthetic sentences.")
        speech = write_sentences(made / "sentences")
    return Sources(
        words, digits if digits.is_dir() else None, noise if has_noise else None, speech, made
    )
