"""What counts as an edit."""

import sys
from types import ModuleType

import pytest

from spikegpu._sweep.plugins.fingerprint import fingerprint

CELL = """
import functools, logging, torch
import tools

log = logging.getLogger("one")
GAIN = 2.0
OPTIONS = {"order": 3, "kinds": {"a", "b"}}
TAPS = torch.tensor([1.0, 7.0])
NET = torch.nn.Linear(1, 1)
NET.weight.data.fill_(0.25), NET.bias.data.zero_()
UNUSED = 11

@functools.cache
def helper(x):
    return helper(x - 1) if x else 17

class Stage:
    depth = 19

    @staticmethod
    def apply(x):
        return x + 23

def make(scale):
    @torch.no_grad()
    def method(audio, sample_rate, band=(29, 31)):
        log.debug("coding", (audio, band))
        parts = [part.sum(dim=0) * 37 for part in (TAPS, NET(audio))]
        return parts, scale, GAIN, OPTIONS, helper(1), Stage, tools.LEVEL
    return method

method = make(41)
tools.LEVEL, tools.OTHER = 43, 47
"""


@pytest.fixture
def of(monkeypatch):
    def of(cell):
        monkeypatch.setitem(sys.modules, "tools", ModuleType("tools"))
        space = {"__name__": "notebook"}
        exec(cell, space)
        return fingerprint(space["method"])

    return of


@pytest.mark.parametrize(
    "edit",
    ["2.0>2.5", ": 3>: 4", '"b">"c"', "7.0>8.0", "0.25>0.5", "dim=>axis=", ".sum>.mean"]
    + [f"{number}>{number + 1}" for number in (17, 19, 23, 29, 37, 41, 43)],
)
def test_an_edit_of_anything_that_it_uses_changes_it(of, edit):
    assert of(CELL.replace(*edit.split(">"))) != of(CELL)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        ("11", "12"),
        ("47", "48"),
        ('"one"', '"two"'),
        ("        log.debug", '        """Words."""\n\n        # More.\n        log.debug'),
        ("        return parts, scale,", "        return parts, \\\n scale,"),
        ("(audio, band)", "(audio,\n band)"),
        ("if x else 17", "if (\n x\n) else 17"),
    ],
)
def test_layout_comments_and_unused_values_do_not(of, old, new):
    assert of(CELL.replace(old, new)) == of(CELL)


def test_a_notebook_and_a_file_agree():
    """A notebook compiles each statement alone, which changes how a module's function is called."""
    statements = ["import torch", "def method(audio):\n    return torch.round(audio)"]
    notebook, file = {"__name__": "__main__"}, {"__name__": "mine"}
    for statement in statements:
        exec(statement, notebook)
    exec("\n".join(statements), file)
    assert fingerprint(notebook["method"]) == fingerprint(file["method"])
