"""The `decoder` config group."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ..._checks import one_of, positive, whole
from ..._errors import InputError
from .schema import Schema, added

DECODERS = ("exact", "windowed", "paper", "thinned", "refined")
# Raised when a decoder's results change, so that a resumed sweep makes its rows again.
_VERSIONS = {"refined": 4}


@dataclass(frozen=True)
class Decoder(Schema):
    """The decoder's arguments. With the name "paper", the window follows the paper's rule."""

    name: str = "exact"
    window: int | None = None
    block: int | None = None
    ridge: float | None = None
    max_flops: float | None = None
    budget: float | None = added(None)

    def check(self) -> None:
        one_of("name", self.name, DECODERS)
        if self.window is not None and self.name != "windowed":
            raise InputError(f"window needs decoder=windowed, but the decoder is {self.name}")
        if (self.budget is None) == (self.name == "thinned"):
            raise InputError("budget goes with decoder=thinned, which needs a number of flops")
        for key in ("window", "block"):
            if getattr(self, key) is not None:
                whole(key, getattr(self, key))
        for key in ("ridge", "max_flops", "budget"):
            if getattr(self, key) is not None:
                positive(key, getattr(self, key), or_zero=key == "ridge")

    @property
    def version(self) -> int:
        return _VERSIONS.get(self.name, 1)

    def arguments(self, refractory_samples: float = 1.0) -> dict[str, Any]:
        """Keywords for `decode_rows`. Only the paper's rule reads the refractory period."""
        window = self.window
        if self.name == "paper":
            window = max(1, round(min(15_000, 5e6 / refractory_samples)))
        keywords = {
            "window": window,
            "block": self.block if window else None,
            "ridge": self.ridge,
            "max_flops": self.max_flops,
            "budget": self.budget,
            "refine": True if self.name == "refined" else None,
        }
        return {key: value for key, value in keywords.items() if value is not None}


@dataclass(frozen=True, kw_only=True)
class FunctionDecoder(Decoder):
    """A user's function from one clip's spikes to its samples.

    Attributes:
        keywords: its further arguments, which are the group's keys.
        target, fingerprint: its import path, and a digest that changes when it is edited.
    """

    function: Callable[..., Any] = field(compare=False)
    keywords: tuple[tuple[str, Any], ...]
    target: str
    fingerprint: str

    def _values(self) -> dict[str, Any]:
        return {"name": self.name, **dict(self.keywords)}

    def _unused_additions(self) -> list[str]:
        return []
