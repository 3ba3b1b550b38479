"""What a method makes of one clip, and the checks that it makes sense."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..._checks import positive, whole
from ..._errors import DecodeError, InputError, SpikeGPUError

# The table's own columns. A name with a dot is a setting's.
RESERVED = (
    *("data", "clip", "label", "method", "kernels", "threshold", "baseline", "jump"),
    *("refractory", "decoder", "window", "ridge", "seconds", "n_spikes", "spike_rate", "snr_db"),
    *("encode_s", "decode_s", "device", "status", "error", "sample_rate", "samples", "start"),
    *("audio", "setting", "split", "measures", "not_measured"),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Coded:
    """What your own method returns for one clip: a reconstruction, spikes, or both.

    A sweep needs `audio` to measure the SNR, and spikes or `features` to train a classifier. Arrays
    may be tensors, NumPy arrays or lists. Give every field by name.

    Attributes:
        audio: the reconstruction, [samples], as long as the clip.
        times: each spike's time in seconds, [spikes], in any order.
        units: each spike's unit, [spikes], from 0 to `n_units` - 1.
        n_units: how many units the code has, whether or not they all spiked.
        n_events: what the code spent, for the column `n_spikes`. By default, its spikes.
        features: a dense code in place of spikes, [frames, units].
        frame_period: seconds from one frame of `features` to the next.
        encode_s: seconds spent encoding. By default, the time that the method took.
        decode_s: seconds spent decoding.
        columns: further numbers or text for the table, such as `bits_per_second`.
        error: why this clip failed, if it did. The other fields then hold whatever is known.

    Example:
        >>> import spikegpu, torch
        >>> def upward_crossings(audio, sample_rate):
        ...     (at,) = ((audio[:-1] < 0) & (audio[1:] >= 0)).nonzero(as_tuple=True)
        ...     times = at.double() / sample_rate
        ...     return spikegpu.Coded(times=times, units=torch.zeros_like(at), n_units=1)
        >>> upward_crossings(torch.tensor([-1.0, 1.0, -1.0, 1.0]), 10).times.tolist()
        [0.0, 0.2]
    """

    audio: Any = None
    times: Any = None
    units: Any = None
    n_units: int | None = None
    n_events: int | None = None
    features: Any = None
    frame_period: float | None = None
    encode_s: float | None = None
    decode_s: float | None = None
    columns: Mapping[str, Any] = field(default_factory=dict)
    error: Exception | None = None


def checked(coded: object, samples: int, last_time: float) -> Coded:
    """`coded` with tensors and plain numbers throughout; or an error that says what is wrong.

    Args:
        samples: the clip's length.
        last_time: the latest that a spike can be, in seconds.
    """
    coded = as_coded(coded)
    fields: dict[str, Any] = {"columns": _columns(coded.columns)}
    if coded.audio is not None:
        fields["audio"] = checked_audio(coded.audio, samples)
    if coded.times is not None or coded.units is not None:
        fields |= _spikes(coded, last_time)
    if coded.features is not None:
        fields |= _features(coded)
    if coded.n_events is not None:
        fields["n_events"] = whole("n_events", _plain(coded.n_events), 0)
    for name in ("encode_s", "decode_s"):
        if (seconds := getattr(coded, name)) is not None:
            fields[name] = positive(name, _plain(seconds), or_zero=True)
    if not isinstance(coded.error, Exception | None):
        raise InputError(f"error must be an exception, got {type(coded.error).__name__}")
    if coded.error is None and not fields.keys() & {"audio", "times", "features"}:
        raise InputError("the method's Coded holds no audio, no spikes and no features")
    return replace(coded, **fields)


def as_coded(value: object) -> Coded:
    if not isinstance(value, Coded):
        kind = "None" if value is None else f"a {type(value).__name__}"
        raise InputError(
            f"the method returned {kind}; it must return spikegpu.Coded, with audio= or with "
            "times=, units= and n_units="
        )
    return value


def explain(error: BaseException) -> str:
    """One printable line."""
    kind = "" if isinstance(error, SpikeGPUError) else f"{type(error).__name__}: "
    return " ".join(f"{kind}{error}".encode(errors="backslashreplace").decode().splitlines())


def as_error(raised: BaseException) -> Exception:
    if isinstance(raised, Exception):
        # The traceback would keep a failed batch's tensors alive while its parts are tried.
        return raised.with_traceback(None)
    return RuntimeError(f"the code called sys.exit({raised})")


def column_name(name: object, what: str) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[^\W\d]\w*", name):
        raise InputError(f"{what} needs a name of letters, digits and underscores, got {name!r}")
    if name in RESERVED:
        raise InputError(f"{what} cannot be called {name}: the table has that column already")
    return name


def checked_audio(values: Any, samples: int) -> Tensor:
    audio = _tensor("audio", values, 1).double()
    if len(audio) != samples:
        raise InputError(
            f"the reconstruction has the wrong length: {len(audio)} samples for a clip of {samples}"
        )
    if not audio.isfinite().all():
        raise DecodeError("the reconstruction is not finite: it holds NaN or infinite samples")
    return audio


def _spikes(coded: Coded, last_time: float) -> dict[str, Any]:
    if missing := [name for name in ("times", "units", "n_units") if getattr(coded, name) is None]:
        raise InputError(f"spikes need times, units and n_units; {missing[0]} is missing")
    times, n_units = _tensor("times", coded.times, 1), whole("n_units", _plain(coded.n_units))
    times, units = times.double(), _tensor("units", coded.units, 1).to(times.device)
    if len(times) != len(units):
        raise InputError(f"times and units differ in length: {len(times)} and {len(units)}")
    if units.is_floating_point() and not (units == units.round()).all():
        raise InputError("units must be whole numbers, but some are fractions or NaN")
    if len(times):
        ends = torch.stack([*times.aminmax(), *units.double().aminmax()]).tolist()
        first, last, lowest, highest = ends
        if not np.isfinite([first, last]).all():
            raise InputError("times holds NaN or infinite values")
        if first < 0 or last > last_time:
            raise InputError(
                f"a spike time is out of range: {first if first < 0 else last:g}; times are in "
                f"seconds, and for this clip from 0 to {last_time:g}"
            )
        if lowest < 0 or highest >= n_units:
            raise InputError(
                f"unit {lowest if lowest < 0 else highest:g} is out of range: with n_units="
                f"{n_units}, units are from 0 to {n_units - 1}"
            )
    return {"times": times, "units": units.long(), "n_units": n_units, "n_events": len(times)}


def _features(coded: Coded) -> dict[str, Any]:
    if coded.times is not None:
        raise InputError("a code has spikes or features, not both")
    features = _tensor("features", coded.features, 2)
    if not features.numel() or not features.isfinite().all():
        raise InputError("features is empty, or holds NaN or infinite values")
    period = positive("frame_period", _plain(coded.frame_period))
    return {"features": features, "frame_period": period, "n_units": features.shape[1]}


def _tensor(name: str, values: Any, ndim: int) -> Tensor:
    try:
        # The copy also admits reversed and read-only arrays.
        tensor = values if isinstance(values, Tensor) else torch.from_numpy(np.array(values))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers, got {values!r:.40}") from None
    if tensor.is_complex():
        raise InputError(f"{name} must be real, got {tensor.dtype}")
    if tensor.ndim != ndim:
        raise InputError(f"{name} must be {ndim}-D, but its shape is {list(tensor.shape)}")
    return tensor.detach()


def _columns(columns: Any) -> dict[str, Any]:
    if not isinstance(columns, Mapping):
        raise InputError(f"columns must be a dict, got {type(columns).__name__}")
    plain = {column_name(name, "a column"): _plain(value) for name, value in columns.items()}
    for name, value in plain.items():
        if not isinstance(value, int | float | str | None):
            raise InputError(f"the column {name} must be a number or text, got {value!r:.40}")
    return plain


def _plain(value: Any) -> Any:
    is_array = isinstance(value, Tensor | np.ndarray | np.generic)
    return value.item() if is_array and value.ndim == 0 else value
