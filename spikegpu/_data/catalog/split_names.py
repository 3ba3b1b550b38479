"""Names of splits, and folders that are named like splits."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

from ..._io.wording import first_few
from .options import DataSetOptions
from .patterns import PathPattern

ROLES = {
    "train": ("train", "training"),
    "validation": ("validation", "valid", "val", "dev"),
    "test": ("test", "testing", "eval", "evaluation"),
}
_RARER_WORDS = {
    "train": ("trn", "trainval"),
    "validation": ("validate", "validating", "devel", "development"),
    "test": ("tst", "tests", "evaluate", "holdout", "heldout"),
}
# Speech separation corpora use these, which are too short to count inside a longer name.
_INITIALS = {"tr": "train", "cv": "validation", "tt": "test"}
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_FILLER = "(?:audios?|wavs?|sets?|data|datasets?|files|clips|split)?"
_ROLE_WORDS = {
    role: re.compile(f"{_FILLER}({'|'.join(ROLES[role] + _RARER_WORDS[role])}){_FILLER}", re.I)
    for role in ROLES
}
_NAMES_TRIED = 500


def role_of(split: str) -> str | None:
    return next((role for role, names in ROLES.items() if split.casefold() in names), None)


def likely_role(name: str) -> str | None:
    """Also of audio_train, train-clean-100 or TestSet; not of contest or train_test_split."""
    return _role_and_word(name)[0]


@lru_cache(4096)
def _role_and_word(name: str) -> tuple[str | None, str]:
    found = {
        role: match[1]
        for word in _WORD.findall(re.sub("(?i)(hold|held)[-_ ]out", "holdout", name))
        for role, words in _ROLE_WORDS.items()
        if (match := words.fullmatch(word))
    }
    if found.keys() == {"train", "validation"}:
        del found["validation"]
    return found.popitem() if len(found) == 1 else (_INITIALS.get(name.lower()), name)


def look_like_splits(names: Iterable[str]) -> list[str]:
    """Those that are named like splits. One alone may be a sound: a train, or a test tone."""
    found = [name for name in names if likely_role(name)]
    roles = set(map(likely_role, found))
    is_plain = any(role_of(name) in ("validation", "test") for name in found)
    return found if len(roles) > 1 or is_plain else []


class SplitFolders:
    """The folders along some files' paths that are named like splits.

    Attributes:
        folders: their names; none unless they divide the files.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        parents = {name.rpartition("/")[0] for name in names}
        paths = {parent: parent.split("/") for parent in parents}
        # A folder that holds every file divides nothing, whatever its name.
        shared = set.intersection(*map(set, paths.values())) if paths else set()
        found = look_like_splits({part for parts in paths.values() for part in parts} - shared)
        self._folders = {
            parent: next((part for part in parts if part in found), "")
            for parent, parts in paths.items()
        }
        self.folders = sorted(set(self._folders.values()) - {""})

    def folder(self, name: str) -> str:
        """The outermost of them along this file's path, or ""."""
        return self._folders[name.rpartition("/")[0]]

    def advice(self, options: DataSetOptions) -> str:
        """How to make them the splits."""
        inside = [name for name in self._names if self.folder(name)]
        start = f"the folders {first_few(self.folders, 6)} are named like splits; "
        if len(inside) < len(self._names) and len(set(map(likely_role, self.folders))) == 1:
            return f"{start}set their files aside with a list of them in {options.typed('test')}"
        each_folder = {self.folder(name): name for name in inside}
        tried = [*each_folder.values(), *inside[:: len(inside) // _NAMES_TRIED + 1]]
        for role in (role_of, likely_role):
            for text in self._patterns(tried, options):
                found = map(PathPattern(text, options).read, tried)
                roles = [values and role(values["split"]) for values in found]
                if roles == [likely_role(self.folder(name)) for name in tried]:
                    return f"{start}make them the splits with {options.typed('pattern', text)}"
        return f"{start}make them the splits with {{split}} in {options.typed('pattern')}"

    def _patterns(self, names: Sequence[str], options: DataSetOptions) -> Iterator[str]:
        """Patterns that may fit these paths, the simplest first."""
        parts, folder = names[0].split("/"), self.folder(names[0])
        at, own = parts.index(folder), options.pattern or "*"
        if "(?P<" in own:
            return
        before, between = [], ["*"] * (len(parts) - at - 2 - own.count("/"))
        needs_label = not options.gives_labels()
        if needs_label and between:
            between[-1] = "{label}"
        elif needs_label and at and at == len(parts) - 2:
            before = ["{label}"]
        head, _, tail = folder.partition(_role_and_word(folder)[1])
        for field in (
            "{split}",
            f"{head}{{split}}{tail}",
            f"{head}{{split}}{tail[:1]}*",
            f"*{head[-1:]}{{split}}{tail}",
        ):
            if "{split}" in own:
                yield own.replace("{split}", field)
            else:
                yield "/".join([*before, field, *between, own])
        if options.pattern is None:
            words = sorted({_role_and_word(name)[1] for name in self.folders}, key=len)
            splits = f"(?P<split>{'|'.join(reversed(words))})"
            yield f"(?P<label>[^/]+)/[^/]*?{splits}[^/]*/" if before else f"{splits}[^/]*/"
