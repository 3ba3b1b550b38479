"""Importing this lets Matplotlib be imported, whatever `MPLBACKEND` says.

Matplotlib refuses to load if the variable names a backend that is not installed, as it does in
a notebook's `!command` under another environment. Our figures need no backend.
"""

import os
import sys
from contextlib import suppress

if "matplotlib" not in sys.modules and (_wanted := os.environ.get("MPLBACKEND")):
    del os.environ["MPLBACKEND"]
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = _wanted
    # A backend that exists still serves the caller's own plots.
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = _wanted
