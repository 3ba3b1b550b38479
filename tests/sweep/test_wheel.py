"""The built wheel does the main job far from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

from spikegpu import load_results

from .helpers import SMALL, run_process

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    # Built from a copy, so that no leftovers of an earlier build can fill a gap.
    source = tmp_path_factory.mktemp("source")
    for name in ("spikegpu", "conf"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = (sys.executable, "-m", "build")
    run_process("--wheel", "--no-isolation", cwd=source, command=build)
    return next(source.glob("dist/*.whl"))


def test_the_wheel_holds_every_module_config_and_sample(wheel):
    expected = {
        Path(prefix, path.relative_to(ROOT)).as_posix()
        for name, prefix in (("spikegpu", ""), ("conf", "spikegpu"))
        for path in (ROOT / name).rglob("*")
        if path.suffix in (".py", ".yaml", ".flac", ".csv", ".npz", ".json", ".typed", ".html")
    }
    assert {"spikegpu/conf/config.yaml", "spikegpu/_samples/credits.csv"} <= expected
    with zipfile.ZipFile(wheel) as archive:
        assert expected - set(archive.namelist()) == set()


def test_the_installed_command_runs_with_the_users_own_configs(wheel, tmp_path):
    home, work = tmp_path / "venv", tmp_path / "work"
    venv.create(home, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(home)}))
    python = home / "bin" / "python"
    install = ["--python", python, "install", "--quiet", "--no-deps", "--no-index", wheel]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    # The dependencies are borrowed. A folder added this way does not run its own .pth files,
    # so the editable install of the checkout stays out of sight.
    borrowed = [folder for folder in sys.path if folder.endswith("-packages")]
    (packages / "borrowed.pth").write_text("\n".join(borrowed))
    (work / "mine" / "experiment").mkdir(parents=True)
    (work / "mine" / "experiment" / "quick.yaml").write_text(
        "# @package _global_\ndata: {limit: 2}\nthreshold: {refractory: [0.03, 0.006]}\n"
    )
    where = run_process(
        "-c", "import spikegpu.conf as c; print(c.__file__)", cwd=work, command=[python]
    )
    assert Path(where.stdout.strip()).is_relative_to(packages)
    arguments = ("--config-dir", "mine", "experiment=quick", *SMALL, "out=out")
    # A fresh install has no compiled kernels, and this job is smaller than compiling them.
    env = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    run_process(*arguments, cwd=work, command=[home / "bin" / "spikegpu-run"], env=env)
    table = load_results(work / "out")
    assert list(table["refractory"]) == [0.006, 0.03] * 2 and set(table["status"]) == {"ok"}
    assert (work / "out" / "snr_vs_rate.png").exists()
    assert "<audio" in (work / "out" / "report.html").read_text(encoding="utf-8")
