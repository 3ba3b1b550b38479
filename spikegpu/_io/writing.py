"""Writing a small file whole."""

from .atomic import PathLike, _blaming, atomic_write


def write_bytes(path: PathLike, data: bytes, *, durable: bool = True) -> None:
    """Write a small file whole or not at all. An error, such as a full disk, names the file."""
    with _blaming(path), atomic_write(path, durable=durable) as partial:
        partial.write_bytes(data)
