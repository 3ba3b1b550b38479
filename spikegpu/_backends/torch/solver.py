"""Blocked skyline Cholesky as batched torch ops, for as many spans at a time as fit in memory."""

import numpy as np
import torch
from torch import Tensor

from ..._model.gram import gram_entries, wants_table
from ..memory import in_chunks, usable_memory
from ..system import Factor, Solution, Spans, System
from .elimination import Elimination, Entries
from .products import skyline
from .schedule import DEPTHS


def overlaps(begins: Tensor, ends: Tensor) -> Tensor:
    """For intervals sorted by their ends: how many later ones begin by each one's end."""
    begun = torch.searchsorted(begins.sort().values, ends, right=True)
    return begun - torch.arange(1, len(ends) + 1, device=begun.device)


def solve(system: System, spans: Spans, in_time_order: bool, keep: bool) -> Solution:
    """`in_time_order` asks for plain Cholesky's pivots and innovations, `keep` for the factors."""
    bank, atoms = system.bank, system.atoms

    def from_table(i: Tensor, j: Tensor) -> Tensor:
        return gram_entries(bank, atoms[i], atoms[j])

    has_table = wants_table(bank, system.heights)
    entries = from_table if has_table else skyline(bank, atoms, system.first).entries
    return solve_with(entries, system, spans, in_time_order, keep)


def solve_with(
    entries: Entries, system: System, spans: Spans, wants_pivots: bool = False, keep: bool = False
) -> Solution:
    """`solve`, with the Gram matrix's entries from anywhere."""
    coefficients = torch.zeros_like(system.values)
    by_pivot = coefficients.new_zeros(2, len(coefficients))
    outline = torch.stack([system.first, system.atoms.sample, system.heights]).cpu().numpy()
    sizes = spans.stop - spans.first
    # Largest first, so that a batch holds spans of like size.
    order = np.argsort(-sizes, kind="stable")
    factors: list[Factor] = []

    def solve_batch(part: slice) -> Tensor:
        factor = Elimination(entries, system, spans.take(order[part]), outline).factorise()
        alpha, failed = factor.first_solution()
        coefficients.index_add_(0, factor.atoms, alpha)
        if wants_pivots:
            by_pivot.index_add_(1, factor.atoms, factor.pivots_and_innovations())
        if keep:
            factors.append(factor)
        return failed

    totals, longest = np.append(0, outline[2].cumsum()), int(sizes.max())
    below = min(int((totals[spans.stop] - totals[spans.first]).max()), longest**2)
    depth, width = min(DEPTHS[1], longest), min(int(outline[2].max()) + DEPTHS[1], longest)
    # Its panels and their square tops, and the front with its copy.
    span_bytes = 8 * (below + 2 * depth * longest + 2 * width**2)
    room = usable_memory(coefficients.device) // 2 // span_bytes
    flags = torch.cat(list(in_chunks(len(order), room, solve_batch))).cpu().numpy()
    return Solution(coefficients, by_pivot[0], by_pivot[1], flags[np.argsort(order)], factors)
