"""How a row's rounds are steered. Energies are in units of the threshold's jump, squared.

The *floor* is the least energy that a spike must explain. It starts high and falls, so that strong
sounds are coded first, as a greedy choice of one spike at a time would have it.
"""

from collections.abc import Generator
from typing import NamedTuple

from ..._backends.pursuit import Move, PursuitPlan, RoundReport

_FIRST_FLOOR = 0.5
_FALL = 0.5  # Of the floor, in one round at most.
_RISE = 1.3
# Rounds that give back what went past the goal, while that is over this share. The ranking of what
# stays does the rest, for the price of no refit.
_TRIMS, _EXCESS = 3, 0.06
# A round whose spikes gain this many floors each shows that strong cells still wait behind their
# rivals, as with a DC offset. The floor then stays until they have had their turn.
_BACKLOG = 8
_MOST_ROUNDS = 200
_SETTLED = 0.02  # A round that adds less than this share is the last at a fixed floor.


class PursuitGoal(NamedTuple):
    """The number of spikes and the error that end a pursuit.

    It stops at whichever comes first.
    """

    spikes: int
    error: float = 0.0

    def shortfall(self, report: RoundReport) -> float:
        """At most 1 once it is met; about the factor by which the floor must yet fall."""
        by_spikes = (self.spikes / max(report.spikes, 0.5)) ** 1.6
        return min(by_spikes, (report.error / self.error) ** 1.2) if self.error else by_spikes


def to_goal(goal: PursuitGoal, shed: float = 1.0) -> PursuitPlan:
    """Meet the goal with few spikes, and end just there.

    With `shed`, go on to drop spikes until the floor is that many times higher, which ranks them.
    """
    floor, report = yield from _grow(goal)
    if shed > 1:
        lowest = floor
        while report.spikes and floor > 0 and floor / lowest < shed:
            floor *= _RISE
            report = yield Move(most_loss=floor)
        return
    for _ in range(_TRIMS):
        floor *= _RISE
        if report.spikes > (1 + _EXCESS) * goal.spikes:
            report = yield Move(most_loss=floor, spikes=report.spikes - goal.spikes)
        elif (slack := goal.error - report.error) > max(floor / 3, _EXCESS * goal.error):
            report = yield Move(most_loss=floor, energy=slack)


def _grow(goal: PursuitGoal) -> Generator[Move, RoundReport, tuple[float, RoundReport]]:
    floor = _FIRST_FLOOR
    report = before = yield Move(floor)
    # Past this the residual is rounding error.
    lowest = 1e-16 * max(report.top, report.error)
    for _ in range(_MOST_ROUNDS):
        shortfall = goal.shortfall(report)
        if shortfall <= 1:
            break
        is_behind = before.error - report.error > _BACKLOG * floor * report.added > 0
        if not is_behind:
            floor *= max(1 / shortfall, _FALL)
        if not report.added:
            floor = min(floor, report.top / 4)
        # If the spikes left would not get there at several times the floor each, none will.
        is_hopeless = report.error - 8 * floor * (goal.spikes - report.spikes) > goal.error > 0
        if floor <= lowest or (is_hopeless and not is_behind):
            break
        before, report = report, (yield Move(floor, floor))
    return floor, report


def to_floor(lowest: float) -> PursuitPlan:
    """Keep every spike that explains more than this."""
    report = yield Move(max(_FIRST_FLOOR, lowest))
    floor = report.top / 4
    for _ in range(_MOST_ROUNDS if report.top > lowest else 0):
        floor = max(lowest, floor * _FALL if report.added else min(floor, report.top / 4) * _FALL)
        report = yield Move(floor, floor)
        if floor == lowest and report.added <= _SETTLED * report.spikes:
            return
