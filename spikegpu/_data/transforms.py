"""Tonic's transforms on a clip without events, where most of them fail or give another shape."""

from typing import Any

import numpy as np

from .clip_code import ClipCode


def transformed(transform: Any, data: Any, code: ClipCode) -> Any:
    """`transform(data)`, where `data` is the events of `code` or what was made of them."""
    if not _is_tonics(transform):
        return as_usual_frames(transform(data))
    name = type(transform).__name__
    if name == "Compose":
        # Tonic's own stops when no events are left, and so never reaches its frames.
        for step in transform.transforms:
            if _is_tonics(step) or not is_empty_events(data):
                data = transformed(step, data, code)
        return data
    if not is_empty_events(data):
        return transform(data)
    if name.startswith("To"):  # ToFrame, ToImage and the like.
        return 0 * transform(_some_events(data.dtype, code))
    try:
        return transform(data)
    except (ValueError, IndexError):  # It looked for the first or the last event.
        return data


def is_events(item: Any) -> bool:
    return bool(getattr(getattr(item, "dtype", None), "names", ()))


def is_empty_events(item: Any) -> bool:
    return is_events(item) and not len(item)


def is_silent_frames(item: Any) -> bool:
    """Whether it is what Tonic's `ToFrame` makes of no events, which has a last axis too many."""
    is_frames = isinstance(item, np.ndarray) and item.ndim == 4 and item.dtype == np.float64
    return is_frames and item.shape[1] == item.shape[3] == 1 and not item.any()


def as_usual_frames(item: Any) -> Any:
    """Silent frames in the shape and type of other frames. Anything else stays as it is."""
    return item[..., 0].astype(np.int16) if is_silent_frames(item) else item


def _is_tonics(transform: Any) -> bool:
    return type(transform).__module__.startswith("tonic.")


def _some_events(dtype: np.dtype, code: ClipCode) -> np.ndarray:
    """An event on each unit, spread over the clip, to learn the shape of what is made of them."""
    events = np.zeros(max(2, code.n_units), dtype)
    events["t"] = np.linspace(0, 1e6 * code.seconds, len(events))
    events["x"] = np.arange(len(events)) % code.n_units
    return events
