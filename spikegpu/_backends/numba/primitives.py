"""This back end's version of each primitive."""

from ..primitives import Backend
from .convolution import convolve
from .ordering import in_order, unread
from .replay import replay
from .solver import overlaps, solve
from .synthesis import synthesise

BACKEND = Backend("numba", False, convolve, unread, in_order, replay, overlaps, solve, synthesise)
