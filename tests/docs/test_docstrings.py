"""The docstrings' examples run, each in an empty folder and with nothing imported for it."""

import doctest
from importlib import import_module

import pytest

from .pages import ROOT


def modules_with_examples():
    for path in sorted((ROOT / "spikegpu").rglob("*.py")):
        if ">>> " in path.read_text(encoding="utf-8"):
            yield ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


@pytest.mark.parametrize("module", list(modules_with_examples()))
def test_the_examples_run(module, tmp_path_factory, monkeypatch):
    found = doctest.DocTestFinder().find(import_module(module), globs={})
    runner, failures = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS), []
    for docstring in (each for each in found if each.examples):
        monkeypatch.chdir(tmp_path_factory.mktemp("example"))
        runner.run(docstring, out=failures.append)
    assert not failures, "".join(failures)
    assert runner.tries > 0
