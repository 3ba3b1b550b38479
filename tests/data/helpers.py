from spikegpu._data.catalog.files import audio_files
from spikegpu._data.catalog.options import DataSetOptions
from spikegpu._data.catalog.reading import read_dataset


def read(root, kind=None, **options):
    return read_dataset(root, kind or audio_files(), DataSetOptions(**options))


def touch(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()
    return root


def by_name(entries, field="label"):
    return {entry.name: getattr(entry, field) for entry in entries}
