"""Sound to spikes and back.

The public surface is the names in ``__all__`` and the modules ``spikegpu.export``,
``spikegpu.figures``, ``spikegpu.theory`` and ``spikegpu.transforms``. Anything with a leading
underscore is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from . import _forking

__version__ = "0.2.0"

_forking.guard()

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
    "RatioThreshold": "_model.threshold",
    "Spikes": "_model.spikes",
    "encode": "_codec.encoder",
    "encode_grid": "_codec.encoder",
    "decode": "_codec.decoder",
    "Measurements": "_codec.measurements",
    "responses": "_codec.responses",
    "snr_db": "_metrics.snr",
    "paper_bank": "_presets.paper",
    "paper_threshold": "_presets.paper",
    "cochlea": "_presets.cochlea",
    "encode_preset": "_presets.targets",
    "StreamEncoder": "_codec.streaming",
    "StreamDecoder": "_codec.streaming",
    "LeanStreamEncoder": "_presets.lean.online",
    "load_audio": "_io.audio.reader",
    "save_audio": "_io.audio.writer",
    "load_spikes": "_io.spikes.spike_file",
    "save_spikes": "_io.spikes.spike_file",
    "load_bank": "_io.spikes.bank_file",
    "save_bank": "_io.spikes.bank_file",
    "load_results": "_sweep.results.loading",
    "load_predictions": "_sweep.results.predictions",
    "compare_codes": "_metrics.classify.comparison",
    "mean_over_folds": "_metrics.classify.rows",
    "report": "_sweep.results.report.page",
    "Coded": "_sweep.methods._coded",
    "Batch": "_sweep.methods",
    "Method": "_sweep.methods",
    "sweep": "_sweep.api",
}
_MODULES = ("export", "figures", "theory", "transforms")

__all__ = sorted(_HOMES)

if _TYPE_CHECKING:
    from . import export as export
    from . import figures as figures
    from . import theory as theory
    from . import transforms as transforms
    from ._codec.decoder import decode as decode
    from ._codec.encoder import encode as encode
    from ._codec.encoder import encode_grid as encode_grid
    from ._codec.measurements import Measurements as Measurements
    from ._codec.responses import responses as responses
    from ._codec.streaming import StreamDecoder as StreamDecoder
    from ._codec.streaming import StreamEncoder as StreamEncoder
    from ._errors import CostLimitError as CostLimitError
    from ._errors import DecodeError as DecodeError
    from ._errors import InputError as InputError
    from ._errors import SpikeGPUError as SpikeGPUError
    from ._errors import SpikeGPUWarning as SpikeGPUWarning
    from ._errors import TargetWarning as TargetWarning
    from ._io.audio.reader import load_audio as load_audio
    from ._io.audio.writer import save_audio as save_audio
    from ._io.spikes.bank_file import load_bank as load_bank
    from ._io.spikes.bank_file import save_bank as save_bank
    from ._io.spikes.spike_file import load_spikes as load_spikes
    from ._io.spikes.spike_file import save_spikes as save_spikes
    from ._metrics.classify.comparison import compare_codes as compare_codes
    from ._metrics.classify.rows import mean_over_folds as mean_over_folds
    from ._metrics.snr import snr_db as snr_db
    from ._model.gammatone import gammatone_bank as gammatone_bank
    from ._model.kernels import KernelBank as KernelBank
    from ._model.spikes import Spikes as Spikes
    from ._model.threshold import RatioThreshold as RatioThreshold
    from ._model.threshold import Threshold as Threshold
    from ._presets.cochlea import cochlea as cochlea
    from ._presets.lean.online import LeanStreamEncoder as LeanStreamEncoder
    from ._presets.paper import paper_bank as paper_bank
    from ._presets.paper import paper_threshold as paper_threshold
    from ._presets.targets import encode_preset as encode_preset
    from ._sweep.api import sweep as sweep
    from ._sweep.methods import Batch as Batch
    from ._sweep.methods import Method as Method
    from ._sweep.methods._coded import Coded as Coded
    from ._sweep.results.loading import load_results as load_results
    from ._sweep.results.predictions import load_predictions as load_predictions
    from ._sweep.results.report.page import report as report
else:
    # Hidden from type checkers, so that they report a misspelt name.
    def __getattr__(name: str) -> _Any:
        if name in _MODULES:
            return _import_module(f"{__name__}.{name}")
        if name in _HOMES:
            return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]
