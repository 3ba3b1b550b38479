"""What --bank names."""

import os
from typing import TYPE_CHECKING

from .._io.spikes.bank_file import load_bank
from .._presets import NAMED_BANKS

if TYPE_CHECKING:
    from .._model.kernels import KernelBank


def given_bank(text: str | None) -> "KernelBank | str | None":
    """A saved bank, or the name of a built-in one unless a file has that name."""
    if text is None or (text in NAMED_BANKS and not os.path.isfile(text)):
        return text
    return load_bank(text)
