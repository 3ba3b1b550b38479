import logging
import shutil
import sys

import pytest

from .inputs import write_inputs


@pytest.fixture(scope="session")
def inputs(tmp_path_factory):
    write_inputs(folder := tmp_path_factory.mktemp("inputs"))
    return folder


@pytest.fixture
def readers_folder(inputs, tmp_path, monkeypatch):
    """Work in a folder with the made-up inputs, and forget the modules written there."""
    shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    # Not the cache in the home folder. XDG_CACHE_HOME would move the compiled kernels too.
    monkeypatch.setattr("spikegpu._data.audio_dataset._default_folder", lambda: tmp_path / ".cache")
    # Hydra replaces the root logger's handlers.
    root = logging.getLogger()
    handlers, level = root.handlers[:], root.level
    yield tmp_path
    root.handlers[:], root.level = handlers, level
    for module in tmp_path.glob("*.py"):
        sys.modules.pop(module.stem, None)
