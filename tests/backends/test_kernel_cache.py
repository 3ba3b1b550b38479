"""Compiled kernels never run stale, and need nowhere to write."""

import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core.codegen import JITCPUCodegen

from spikegpu._backends.numba import cache, notice

HEAD = "from spikegpu._backends.numba.jit import compiled\n"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Put a package in place whose kernel inlines, from two files away, `x + amount`."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.delenv("SPIKEGPU_QUIET", raising=False)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(cache.tempfile, "tempdir", str(tmp_path))
    (tmp_path / "demo").mkdir()
    (tmp_path / "demo" / "helper.py").write_text(
        f"{HEAD}from . import (\n    amount,\n)\n"
        "@compiled(inline='always')\ndef more(x):\n    return x + amount.VALUE\n"
    )
    (tmp_path / "demo" / "top.py").write_text(
        f"{HEAD}from .helper import more\n@compiled()\ndef kernel(x):\n    return more(x)\n"
    )

    def forget():
        notice.say_compiling.cache_clear()
        for name in [name for name in sys.modules if name.split(".")[0] == "demo"]:
            del sys.modules[name]
        cache.sources_digest.cache_clear(), cache._read.cache_clear()
        importlib.invalidate_caches()

    def install(amount):
        """As a new process would: the kernel's value at 10, and whether it came from disk."""
        (tmp_path / "demo" / "amount.py").write_text(f"VALUE = {amount}\n")
        forget()
        kernel = importlib.import_module("demo.top").kernel
        return kernel(10), bool(kernel.stats.cache_hits)

    yield install
    forget()


def test_a_change_in_any_imported_file_is_seen(install):
    assert [install(n) for n in (1, 1, 2, 1)] == [(11, False), (11, True), (12, False), (11, True)]


def test_only_a_run_that_compiles_says_so_and_once(install, capsys, monkeypatch):
    install(1)
    assert importlib.import_module("demo.top").kernel(0.5) == 1.5  # Compiled a second time.
    out, err = capsys.readouterr()
    assert out == "" and err.count("compiling") == 1
    install(1)
    monkeypatch.setenv("SPIKEGPU_QUIET", "1")
    assert install(2) == (12, False) and capsys.readouterr() == ("", "")


@pytest.mark.skipif(sys.platform == "win32", reason="it has no process groups")
def test_the_workers_of_one_command_say_it_once_between_them(install, tmp_path):
    program = (
        "import pathlib, runpy, sys\n"
        "runpy.run_path(sys.argv[1])['say_compiling'](pathlib.Path(sys.argv[2]))"
    )

    def says(**options):
        command = [sys.executable, "-c", program, notice.__file__, tmp_path]
        return b"compiling" in subprocess.run(command, capture_output=True, **options).stderr

    assert says() and says()  # One command after another.
    notice.say_compiling(tmp_path)
    assert not says() and says(start_new_session=True)


def test_cpus_share_a_cache_without_sharing_code(install, monkeypatch):
    assert install(1) == (11, False)
    with monkeypatch.context() as patch:
        real = JITCPUCodegen.magic_tuple
        patch.setattr(JITCPUCodegen, "magic_tuple", lambda self: (*real(self)[:2], "-avx2"))
        assert [install(1), install(1)] == [(11, False), (11, True)]
    assert install(1) == (11, True)


def test_a_damaged_file_is_compiled_again(install, tmp_path):
    install(1)
    (path,) = (tmp_path / "cache").rglob("demo.top.kernel-*")
    data = path.read_bytes()
    for damaged in (b"", data[:-9], data[:900] + bytes([data[900] ^ 1]) + data[901:]):
        path.write_bytes(damaged)
        assert install(1) == (11, False)
    assert install(1) == (11, True)


def test_a_home_that_cannot_be_written(install, tmp_path, monkeypatch):
    """A file stands in the folder's way, since permissions do not stop root."""
    (tmp_path / "home").touch()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    assert [install(1), install(1)] == [(11, False), (11, True)]
    # Open to others, the temporary folder is neither read nor written.
    (tmp_path / f"spikegpu-kernels-{os.getuid()}").chmod(0o777)
    assert [install(1), install(1)] == [(11, False), (11, False)]
    assert {path.suffix for path in (tmp_path / "demo").rglob("*")} == {".py"}


def test_every_kernel_goes_through_this_cache_and_imports_as_it_expects():
    package = Path(cache.__file__).parents[2]
    for path in Path(cache.__file__).parent.rglob("*.py"):
        text = path.read_text()
        assert path.name == "jit.py" or not re.search(r"\bn?jit\(|@n?jit\b|cache=True", text), path
    for path in package.rglob("*.py"):
        assert not re.search(r"(?m)^(from|import) spikegpu\b", path.read_text()), path
