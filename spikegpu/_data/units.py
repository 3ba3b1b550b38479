"""One numbering of kernels for clips whose banks differ."""

import warnings

import numpy as np
from numpy.typing import NDArray

from .._checks import one_of
from .._errors import InputError, SpikeGPUWarning
from .._model.kernels import KernelBank
from .catalog.options import DataSetOptions

Centres = tuple[float, ...]
Units = NDArray[np.int64]
ORDERS = ("frequency", "bank")

_LEAN_REMEDY = ": --bank lean1 gives the first kernels that lean had"


def ranks(centres: Centres, order: str) -> Units:
    """The unit of each kernel."""
    if one_of("unit_order", order, ORDERS) == "bank":
        return np.arange(len(centres))
    return np.argsort(np.argsort(centres, kind="stable"))


def in_order(centres: Centres, order: str) -> Centres:
    return tuple(centres[kernel] for kernel in np.argsort(ranks(centres, order)))


def warn_if_unordered(centres: Centres, options: DataSetOptions) -> None:
    """For whoever has chosen no order, and so gets the bank's. `AudioDataset` has the other."""
    if (np.diff(centres) < 0).any():
        warnings.warn(
            "the units are in the bank's order, and not by rising frequency as in AudioDataset; "
            f"choose with {options.typed('unit_order', 'frequency')} or "
            f"{options.typed('unit_order', 'bank')}",
            SpikeGPUWarning,
            stacklevel=4,
        )


def shared_units(
    banks: dict[Centres, tuple[str, KernelBank]], widest: Centres, order: str
) -> dict[Centres, Units]:
    """Each bank's kernels as units of the widest. A low sample rate lacks the highest ones."""
    reference_name, reference = banks[widest]
    known = np.array(widest)
    durations = np.array(reference.lengths) / reference.sample_rate
    units = {}
    for centres, (name, bank) in banks.items():
        kinds = {(each._recipe or {}).get("kind") for each in (bank, reference)}
        free, found = np.ones(len(known), bool), []
        for centre, length in zip(centres, bank.lengths, strict=True):
            duration = length / bank.sample_rate
            matches = free & (abs(known - centre) < 1e-3)
            # The lean bank adds kernels just under its own Nyquist frequency, off the shared grid.
            if not matches.any() and bank.sample_rate / 2 - centre < 1 / duration:
                matches = free & (abs(known - centre) < 2 / duration)
                matches &= abs(np.log(durations / duration)) < 1
                matches &= known > centre
            if not matches.any():
                remedy = _LEAN_REMEDY if kinds == {"lean", "lean2"} else ""
                raise InputError(
                    f"{name} has {bank} but {reference_name} has {reference}, so one kernel index "
                    f"would mean two frequencies; encode all the files with one --bank{remedy}"
                )
            found.append(int(matches.argmax()))
            free[found[-1]] = False
        units[centres] = ranks(widest, order)[found]
    return units
