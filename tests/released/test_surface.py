"""Whatever a release offered is still there, with the same meaning. It may only be added to."""

import json
from pathlib import Path

import pytest

from . import surface

RELEASES = {
    path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")
}
each_release = pytest.mark.parametrize("released", RELEASES.values(), ids=RELEASES)


def accepts_old_calls(old, new):
    by_place = [each for each in old if each[1] not in ("KEYWORD_ONLY", "VAR_KEYWORD")]
    defaults = {name: default for name, _, default in new}
    added = [each for each in new if each[0] not in {name for name, _, _ in old}]
    return (
        [each[:2] for each in new[: len(by_place)]] == [each[:2] for each in by_place]
        and all(name in defaults and was in (None, defaults[name]) for name, _, was in old)
        and all(default is not None or kind.startswith("VAR_") for _, kind, default in added)
    )


@pytest.mark.parametrize(
    ("new", "accepts"),
    [
        (lambda a, b=1, d=0, *, c=2: None, True),
        (lambda b=1, a=0, *, c=2: None, False),
        (lambda a, b=3, *, c=2: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda a, b=1, *, c=2, d: None, False),
        (lambda a, b=1: None, False),
    ],
)
def test_the_comparison_tells_additions_from_breaks(new, accepts):
    old = surface.parameters(lambda a, b=1, *, c=2: None)
    assert accepts_old_calls(old, surface.parameters(new)) == accepts


@each_release
def test_names_and_signatures(released):
    now = surface.names()
    for name, old in released["names"].items():
        assert set(old.get("bases", ())) <= set(now[name].get("bases", ())), name
        if "parameters" in old:
            assert accepts_old_calls(old["parameters"], now[name]["parameters"]), name


@each_release
def test_flags(released):
    now = surface.flags()
    for flag, old in released["flags"].items():
        new = now[flag]
        assert (new["takes_value"], new["default"]) == (old["takes_value"], old["default"]), flag
        assert new["required"] <= old["required"], flag
        assert not new["choices"] or set(old["choices"] or [None]) <= set(new["choices"]), flag
    commands = {flag.split()[0] for flag in released["flags"]}
    added = (flag for flag in now.keys() - released["flags"].keys() if flag.split()[0] in commands)
    assert not [flag for flag in added if now[flag]["required"]]


@each_release
def test_config_choices_keys_and_defaults(released):
    now = surface.configs(released["configs"])
    for choice, old in released["configs"].items():
        assert {key: now[choice].get(key, "gone") for key in old} == old, choice
