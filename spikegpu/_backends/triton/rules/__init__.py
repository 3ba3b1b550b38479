"""For each threshold rule, its scan: one program a lane.

Triton reads annotations as its own types, so its functions have none of Python's.
"""

from . import additive, ratio

KERNELS = {"additive": additive.scan_kernel, "ratio": ratio.scan_kernel}
