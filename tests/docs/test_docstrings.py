"""Each public name is described, and each example runs in an empty folder with nothing imported."""

import doctest
import inspect
import re
from importlib import import_module

import pytest

import spikegpu

from .pages import ROOT


def public_names():
    for module in (spikegpu, *(getattr(spikegpu, name) for name in spikegpu._MODULES)):
        yield from (getattr(module, name) for name in module.__all__)


def test_every_public_name_has_an_example():
    parser = doctest.DocTestParser()
    lacking = [each for each in public_names() if not parser.get_examples(each.__doc__ or "")]
    assert not lacking


def test_every_argument_of_a_public_name_is_described():
    lacking = []
    for each in public_names():
        if inspect.isclass(each) and issubclass(each, Exception):
            continue
        # A line such as "low, high: the range".
        entries = re.findall(r"^ +\**((?:\w+, )*\w+):", each.__doc__ or "", re.MULTILINE)
        described = ", ".join(entries).split(", ")
        arguments = (name for name in inspect.signature(each).parameters if name[0] != "_")
        lacking += [f"{each.__name__}({name})" for name in arguments if name not in described]
    assert not lacking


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
