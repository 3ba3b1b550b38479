"""An excerpt as the parts of the page that show and play it."""

import base64
import io
import wave
from typing import NamedTuple

import numpy as np
from matplotlib.image import imsave

from .excerpts import Excerpt, Samples

_COLUMNS = 400


class Track(NamedTuple):
    """One sound, with either the outline of its waveform or a picture of its code.

    Attributes:
        audio: a WAV file's data address; empty for features, which make no sound.
        outline: the points of an SVG polygon, in a box that is `_COLUMNS` wide and 100 high.
        picture: a PNG file's data address.
    """

    title: str
    audio: str
    outline: str = ""
    picture: str = ""


def tracks(excerpt: Excerpt) -> list[Track]:
    """The original, and whichever of the reconstruction and the code the method gave."""
    sounds = {"Original": excerpt.original}
    if len(excerpt.rebuilt):
        quieter = f", turned down by {excerpt.turned_down:.0f} dB"
        sounds["Reconstruction" + (quieter if excerpt.turned_down >= 0.5 else "")] = excerpt.rebuilt
    peak = max(1, *(int(np.abs(samples).max()) for samples in sounds.values()))
    found = [
        Track(title, _wav(samples, excerpt.sample_rate), outline=_outline(samples, peak))
        for title, samples in sounds.items()
    ]
    units = f"{excerpt.n_units} units, with unit 0 at the bottom"
    if len(excerpt.clicks):
        clicks = _wav(excerpt.clicks, excerpt.sample_rate)
        found.append(Track(f"Spikes of {units}; each is a click", clicks, picture=_png(excerpt)))
    elif excerpt.raster.size:
        found.append(Track(f"Features of {units}", "", picture=_png(excerpt)))
    return found


def data_address(kind: str, data: bytes) -> str:
    """A whole file as an address, so that the page needs no other file."""
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def _wav(samples: Samples, sample_rate: int) -> str:
    buffer = io.BytesIO()
    with wave.open(buffer, "wb") as file:
        file.setparams((1, 2, sample_rate, 0, "NONE", ""))
        file.writeframes(samples.tobytes())
    return data_address("audio/wav", buffer.getvalue())


def _outline(samples: Samples, peak: int) -> str:
    parts = np.array_split(samples * (-48 / peak) + 50, min(_COLUMNS, len(samples)))
    places = np.linspace(0, _COLUMNS, len(parts))
    top = [f"{x:.0f},{part.min():.0f}" for x, part in zip(places, parts, strict=True)]
    bottom = [f"{x:.0f},{part.max():.0f}" for x, part in zip(places, parts, strict=True)]
    return " ".join([*top, *reversed(bottom)])


def _png(excerpt: Excerpt) -> str:
    buffer = io.BytesIO()
    # The root keeps a lone spike visible beside a burst.
    shades = np.sqrt(excerpt.raster / 255) if len(excerpt.clicks) else excerpt.raster / 255
    imsave(buffer, shades, vmin=0, vmax=1, cmap="Greys", origin="lower", format="png")
    return data_address("image/png", buffer.getvalue())
