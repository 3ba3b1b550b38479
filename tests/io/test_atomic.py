import errno
from contextlib import contextmanager

import pytest

import spikegpu
from spikegpu._io.atomic import atomic_file, atomic_write


@contextmanager
def by_path(path, **options):
    with atomic_write(path, **options) as partial, open(partial, "wb") as file:
        yield file


@pytest.fixture(params=[by_path, atomic_file])
def writing(request):
    return request.param


def test_an_interrupted_write_keeps_the_old_file(tmp_path, writing):
    path = tmp_path / "out"
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), writing(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"old"


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path, writing):
    path = tmp_path / "new" / "out"
    with pytest.raises(spikegpu.InputError, match="exists"), writing(path, overwrite=False):
        path.write_bytes(b"theirs")
    assert list(path.parent.iterdir()) == [path] and path.read_bytes() == b"theirs"


def test_links_and_permissions_survive(tmp_path, writing):
    target, link = tmp_path / ("x" * 250), tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    with writing(link) as file:
        file.write(b"new")
    assert link.is_symlink() and target.read_bytes() == b"new"
    assert target.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("writing", [atomic_write, atomic_file])
def test_a_full_disk_names_the_file(tmp_path, writing):
    with pytest.raises(OSError, match=r"No space.*a\.bank"), writing(tmp_path / "a.bank"):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert not list(tmp_path.iterdir())
