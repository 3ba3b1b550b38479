"""Importing this loads Matplotlib, whatever `MPLBACKEND` says, and without a word about fonts.

Matplotlib refuses to load if the variable names a backend that is not installed, as it does in
a notebook's `!command` under another environment. Our figures need no backend. The first time that
Matplotlib loads on a machine it lists the fonts, and logs that it has.
"""

import logging
import os
import sys
from contextlib import suppress

_wanted = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
_font_log = logging.getLogger("matplotlib.font_manager")
_level = _font_log.level
_font_log.setLevel(logging.ERROR)
try:
    import matplotlib.font_manager
finally:
    _font_log.setLevel(_level)
    if _wanted is not None:
        os.environ["MPLBACKEND"] = _wanted
if _wanted:
    # A backend that exists still serves the caller's own plots.
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = _wanted
