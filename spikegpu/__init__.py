"""Sound to spikes and back.

The public surface is the names in ``__all__`` and the modules ``spikegpu.export``,
``spikegpu.figures`` and ``spikegpu.theory``. Anything with a leading underscore is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

__version__ = "0.1.0"

# Resolved on first use, so that `spikegpu --help` does not wait for torch.
_HOMES = {
    "CostLimitError": "_errors",
    "DecodeError": "_errors",
    "InputError": "_errors",
    "SpikeGPUError": "_errors",
    "SpikeGPUWarning": "_errors",
    "TargetWarning": "_errors",
    "KernelBank": "_model.kernels",
    "gammatone_bank": "_model.gammatone",
    "Threshold": "_model.threshold",
    "Spikes": "_model.spikes",
    "encode": "_codec.encoder",
    "encode_grid": "_codec.encoder",
    "decode": "_codec.decoder",
    "snr_db": "_metrics.snr",
    "paper_bank": "_presets.paper",
    "paper_threshold": "_presets.paper",
    "encode_preset": "_presets.targets",
    "StreamEncoder": "_codec.streaming",
    "StreamDecoder": "_codec.streaming",
    "load_audio": "_io.audio",
    "save_audio": "_io.audio_writer",
    "load_spikes": "_io.spike_file",
    "save_spikes": "_io.spike_file",
    "load_bank": "_io.bank_file",
    "save_bank": "_io.bank_file",
    "load_results": "_sweep.results",
    "Coded": "_sweep.coded",
    "Batch": "_sweep.methods",
    "Method": "_sweep.methods",
}
_MODULES = ("export", "figures", "theory")

__all__ = sorted(_HOMES)

if _TYPE_CHECKING:
    from ._codec.decoder import decode as decode
    from ._codec.encoder import encode as encode
    from ._codec.encoder import encode_grid as encode_grid
    from ._model.gammatone import gammatone_bank as gammatone_bank
    from ._model.kernels import KernelBank as KernelBank
    from ._model.spikes import Spikes as Spikes
    from ._model.threshold import Threshold as Threshold


def __getattr__(name: str) -> _Any:
    if name in _MODULES:
        return _import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]
