"""This back end's version of each primitive."""

from ..primitives import Backend
from .audio_scan import scan_audio, stores_responses
from .convolution import convolve
from .envelopes import peak_energies
from .gradients import count_gradients, spread
from .measurement import measure
from .ordering import in_order, unread
from .pursuit import pursue
from .replay import levels, replay
from .solver import overlaps, solve
from .synthesis import synthesise

BACKEND = Backend(
    "torch",
    True,
    convolve,
    unread,
    in_order,
    replay,
    levels,
    overlaps,
    solve,
    measure,
    synthesise,
    peak_energies,
    pursue,
    stores_responses,
    scan_audio,
    count_gradients,
    spread,
)
