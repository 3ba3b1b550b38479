"""Edits to the modules that a user's code imports for itself, or uses as values."""

import importlib
import os
import py_compile
import sys
from pathlib import Path

import pytest

from spikegpu._sweep.plugins.fingerprint import fingerprint, running

PLAIN = "def apply():\n    return 11\n"
COMPUTED = "LEVEL = int('11')\ndef apply():\n    return LEVEL\n"
FILES = {
    "lab/__init__.py": "",
    "lab/gain.py": PLAIN,
    "lab/unused.py": "raise SystemExit(1)",
    "lab/deep/__init__.py": "from ..gain import apply as shown\n",
    "lab/stars/__init__.py": "__all__ = ['inner']\n",
    "lab/stars/inner.py": "from lab.gain import *\n",
    "lab/lazy.py": "def __getattr__(name):\n    from . import gain\n    return gain.apply\n",
    "spaced/bare/leaf.py": "from lab.gain import apply\n",
    "outer.py": "from lab.gain import apply\n",
    "ping.py": "import pong\ndef apply():\n    return pong.apply()\n",
    "pong.py": "import ping\ndef apply():\n    import outer\n    return outer.apply()\n",
}
# What stands above the method, and its body.
ROUTES = [
    ("", "from lab import gain; return gain.apply()"),
    ("", "from lab.gain import apply as a; return a()"),
    ("", "import lab.gain; return lab.gain.apply()"),
    ("", "from . import gain as g; return g.apply()"),
    ("", "from .deep import shown; return shown()"),
    ("", "from spaced.bare import leaf; return leaf.apply()"),
    ("", "import ping; return ping.apply()"),
    ("", "import starred; return starred.inner.apply()"),
    ("", "try: import no as m\n    except ImportError: import outer as m\n    return m.apply()"),
    ("", "def inner(): import outer; return outer.apply()\n    return inner()"),
    ("class A:\n    def f(self): import outer; return outer.apply()", "return A().f()"),
    ("import importlib", "return importlib.import_module('lab.gain').apply()"),
    ("from importlib import import_module as load", "return load('.gain', 'lab').apply()"),
    ("import importlib; NAME = 'outer'", "return importlib.import_module(NAME).apply()"),
    ("", "return __import__('outer').apply()"),
    ("from lab import gain", "return getattr(gain, 'apply')()"),
    ("import lab.gain", "return vars(lab.gain)['apply']()"),
    ("from lab import gain\ndef use(m): return m.apply()", "return use(gain)"),
    ("from lab import gain; STAGES = [gain]", "return STAGES[0].apply()"),
    ("from lab import lazy", "return lazy.anything()"),
]


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    importlib.invalidate_caches()


def edit(old="11", new="12"):
    write("lab/gain.py", Path("lab/gain.py").read_text().replace(old, new))


def restart():
    for name in list(sys.modules):
        if name.split(".")[0] in ("lab", "spaced", "outer", "ping", "pong", "starred"):
            del sys.modules[name]


def run(fresh=False):
    """The method's fingerprint and what it returns, as in a job."""
    if fresh:
        restart()
    method = importlib.import_module("lab.mine").method
    with running():
        return fingerprint(method), method()


def define(body, above=""):
    write("lab/mine.py", f"{above}\ndef method():\n    {body}\n")


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for name, text in (FILES | {"starred.py": "from lab.stars import *\n"}).items():
        write(name, text)
    define("import outer; return outer.apply()")
    yield
    restart()


@pytest.mark.parametrize(("above", "body"), ROUTES)
def test_an_edit_is_seen_by_every_route_and_prose_is_not(above, body):
    define(body, above)
    before = run()
    assert before[1] == 11 and run() == before
    edit("    return 11", '    """Words."""\n\n    return (  # More.\n 11)')
    write("lab/unused.py", "raise SystemExit(2)")
    assert run() == run(fresh=True) == before
    edit()
    after = run(fresh=True)
    assert after[1] == 12 and after[0] != before[0]


def test_no_module_is_run_for_a_fingerprint():
    write("spaced/bare/__init__.py", "raise SystemExit")
    define("if not method: import spaced.bare.leaf, lab.unused, broken, wsgiref.util")
    write("broken.py", "def (")
    loaded, before = set(sys.modules), run()
    assert set(sys.modules) - loaded == {"lab", "lab.mine"}
    edit()
    assert run() != before


@pytest.mark.parametrize("text", [PLAIN, COMPUTED])
def test_a_module_that_a_sweep_loaded_keeps_its_fingerprint_until_it_is_reloaded(text):
    write("lab/gain.py", text)
    old = run()
    edit()
    with pytest.warns(UserWarning, match="lab.gain was edited after it was imported"):
        assert run() == old
    importlib.reload(sys.modules["lab.gain"])
    halfway = run()
    importlib.reload(sys.modules["outer"])
    reloaded, new = run(), run(fresh=True)
    assert reloaded[1] == new[1] == 12 and old[0] not in (reloaded[0], new[0])
    assert halfway[1] == 12 or halfway[0] not in (reloaded[0], new[0])


@pytest.mark.parametrize(
    "text", [PLAIN, COMPUTED, "def apply(k=11): return k", "K = 11\ndef apply(): return K"]
)
def test_old_code_that_the_user_loaded_never_passes_for_the_new(text):
    write("lab/gain.py", text)
    importlib.import_module("outer")
    edit()
    stale, new = run(), run(fresh=True)
    assert (stale[1], new[1]) == (11, 12) and stale[0] != new[0]


def test_a_module_that_only_its_package_still_holds_is_old_code():
    define("from lab import gain; return gain.apply()")
    run()
    edit()
    del sys.modules["lab.gain"]
    stale, new = run(), run(fresh=True)
    assert (stale[1], new[1]) == (11, 12) and stale[0] != new[0]


def test_it_does_not_matter_who_loaded_a_plain_module():
    importlib.import_module("outer")
    assert run() == run(fresh=True)


def test_a_value_set_from_outside_is_an_edit_and_a_cache_is_not():
    write("lab/gain.py", "K, SEEN = 11, []\ndef apply():\n    SEEN.append(1)\n    return K")
    before = run()
    assert run() == before
    sys.modules["lab.gain"].K = 12
    assert run()[0] != before[0]


def test_the_source_that_was_fingerprinted_is_what_runs():
    before, stamp = run(), os.stat("lab/gain.py")
    py_compile.compile("lab/gain.py", invalidation_mode=py_compile.PycInvalidationMode.TIMESTAMP)
    edit()
    os.utime("lab/gain.py", ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    restart()
    method = importlib.import_module("lab.mine").method
    with running():
        assert fingerprint(method) != before[0]
        edit("12", "130")
        assert method() == 12


def test_an_import_that_cannot_be_foreseen_is_named():
    define("return importlib.import_module('retuo'[::-1]).apply()", "import importlib")
    with pytest.warns(UserWarning, match="an edit to outer, lab.gain will not be noticed"):
        run()


def test_a_sweep_redoes_its_rows(sweep):
    body = "from . import gain; return Coded(audio=audio, n_events=gain.apply())"
    write("lab/mine.py", f"from spikegpu import Coded\ndef method(audio, sample_rate): {body}")
    assert set(sweep(method="lab.mine.method")["n_spikes"]) == {11}
    edit()
    restart()
    assert set(sweep(method="lab.mine.method")["n_spikes"]) == {12}
