"""The sweeps of the keyword experiments, in order of importance."""

import shutil
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from keywords_peers import Speech2Spikes, lauscher

# A method, and the keys to run it with.
Run = tuple[Any, dict[str, Any]]

_PACKAGES = {Speech2Spikes: "speech2spikes", lauscher: "lauscher"}
# Its most accurate setting on speakers outside the test split.
_TUNED_PEER = {"method.threshold": 1.5, "method.f_max": 8000}
_DIGIT_SPEAKERS = ("george+jackson", "lucas+nicolas", "theo+yweweler")
_FLOOR_60 = {"method.floor_db": -60, "method.leak": 0.2}
_FLOOR_70 = {"method.floor_db": -70}
_TUNING_GRID = {"method.floor_db": [-70, -80], "method.step_db": [6, 8], "method.leak": [0.25, 0.5]}
_TUNING_CLIPS = 10
_SPIKES_A_SECOND = (250, 500, 750, 990, 1500, 2500)


class Sources(NamedTuple):
    words: Path
    digits: Path | None
    speech: Path
    is_speech_synthetic: bool
    out: Path


def is_installed(method: Any) -> bool:
    return method not in _PACKAGES or find_spec(_PACKAGES[method]) is not None


def _on_words(sources: Sources, keys: dict[str, Any], *runs: Run) -> Iterator[Run]:
    data = {"task": "classify", "data": "speech_commands", "data.root": str(sources.words)}
    return ((method, data | keys | own) for method, own in runs)


def tuning(sources: Sources) -> Iterator[Run]:
    """The grid that chose the default: validation speakers, as they spoke and 20 dB quieter."""
    keys = {"task.split": "validation", "task.level_db": -20}
    return _on_words(sources, keys, ("cochlea", _TUNING_GRID))


def cnn(sources: Sources) -> Iterator[Run]:
    return _on_words(
        sources,
        {},
        ("cochlea", {"method.step_db": [8, 16]}),
        (Speech2Spikes, {}),
        (Speech2Spikes, _TUNED_PEER),
        ("logmel", {}),
        ("cochlea", _FLOOR_70 | {"method.step_db": [6, 12]}),
        ("cochlea", _FLOOR_60 | {"method.step_db": [5, 14]}),
    )


def snn(sources: Sources) -> Iterator[Run]:
    return _on_words(
        sources,
        {"task.classifier": "snn"},
        (Speech2Spikes, {}),
        ("cochlea", {}),
        ("cochlea", _FLOOR_70 | {"method.step_db": 12}),
        (Speech2Spikes, _TUNED_PEER),
    )


def robustness(sources: Sources) -> Iterator[Run]:
    return _on_words(
        sources,
        {"task.noise_db": [20, 10, 0], "task.level_db": [-20, 20]},
        ("logmel", {}),
        (Speech2Spikes, _TUNED_PEER),
        ("cochlea", {}),
    )


def bins(sources: Sources) -> Iterator[Run]:
    for width in (10, 20, 5, 1):
        keys = {"task.bin_ms": width}
        yield from _on_words(sources, keys, ("cochlea", {}), (Speech2Spikes, _TUNED_PEER))


def others(sources: Sources) -> Iterator[Run]:
    return _on_words(
        sources,
        {},
        ("paper", {"method.rate": 0.03}),
        ("meldelta", {"method.step_db": 9}),
        ("melrate", {}),
        ("lean", {"method.rate": 0.02}),
    )


def digits(sources: Sources) -> Iterator[Run]:
    """Each pair of speakers is tested in turn, on networks that the other four trained."""
    data: dict[str, Any] = {"task": "classify", "data": "folder", "data.root": str(sources.digits)}
    data |= {"data.pattern": "{label}_{group}_*", "data.sample_rate": None, "data.seconds": 1}
    for speakers in _DIGIT_SPEAKERS if sources.digits else ():
        keys = data | {"data.test": speakers}
        yield Speech2Spikes, keys | {"method.threshold": [1, 1.5]}
        yield "cochlea", keys | _FLOOR_60 | {"method.step_db": 5}
        yield "cochlea", keys | _FLOOR_70 | {"method.step_db": 6}
        yield "cochlea", keys | {"method.level": [False, True]}


def speech(sources: Sources) -> Iterator[Run]:
    """Decoded from times alone. Of recorded clips, those that tuned the preset are left out."""
    files = sorted(p for p in sources.speech.rglob("*") if p.suffix.lower() in (".flac", ".wav"))
    if not sources.is_speech_synthetic and len(files) > _TUNING_CLIPS:
        files = files[_TUNING_CLIPS:]
    folder = sources.out / "speech_clips"
    folder.mkdir(parents=True, exist_ok=True)
    for path in files:
        shutil.copyfile(path, folder / path.name)
    keys: dict[str, Any] = {"data": "folder", "data.root": str(folder), "data.seconds": None}
    keys |= {"data.sample_rate": 16_000, "metrics": ["estoi"]}
    rates = {"method.rate": [count / 16_000 for count in _SPIKES_A_SECOND]}
    yield "cochlea", keys
    yield from ((method, keys | rates) for method in ("cochlea", "paper", "mdct"))
    # Its dense codes are slow to find.
    yield "lean", keys | {"method.rate": rates["method.rate"][:4]}


def slow_peer(sources: Sources) -> Iterator[Run]:
    """Too slow to encode a training set, so only its spikes and its time are measured."""
    keys = {"data": "speech_commands", "data.root": str(sources.words), "data.split": "test"}
    methods = (lauscher, "cochlea") if is_installed(lauscher) else ()
    return ((method, keys | {"data.limit": 2}) for method in methods)


STAGES: dict[str, Callable[[Sources], Iterator[Run]]] = {
    "cnn": cnn,
    "snn": snn,
    "speech": speech,
    "digits": digits,
    "robustness": robustness,
    "others": others,
    "bins": bins,
    "tuning": tuning,
    "lauscher": slow_peer,
}
