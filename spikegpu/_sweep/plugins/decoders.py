"""The decoders of one job: ours, a user's function, or several of both.

`decoder=[exact,refined]` composes each choice under `decoder.each`. The keys beside `each` go to
the choices that have them.
"""

import inspect
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from ..._errors import InputError
from ..config.decoder import DECODERS, Decoder, FunctionDecoder
from ..config.schema import expand, keys_of
from .locate import locate, name_of
from .user_code import UserCode, function_parameters


def chosen_decoders(values: Any, optional: Collection[str]) -> list[Decoder]:
    """Every decoder that the group's resolved values stand for, once.

    Args:
        optional: dotted keys meant for other jobs too. Those that no choice has leave `values`.
    """
    if not isinstance(values, dict):
        raise InputError(f"decoder must be a group of settings, got {values!r}")
    is_several = isinstance(values.get("each"), dict)
    shared = {key: v for key, v in values.items() if key != "each"} if is_several else {}
    if "name" in shared:
        raise InputError("decoder.name would name several decoders; rename your function instead")
    decoders: list[Decoder] = []
    known: set[str] = set()
    for own in values["each"].values() if is_several else [values]:
        user_code = _user_code(own["_target_"], own | shared) if "_target_" in own else None
        keys = user_code.keys if user_code else list(own) if is_several else keys_of(Decoder)
        known.update(keys)
        given = {k: v for k, v in own.items() if k in keys or f"decoder.{k}" not in optional}
        given |= {key: value for key, value in shared.items() if key in keys}
        decoders += _users(user_code, given) if user_code else _ours(given)
    for key in sorted(values.keys() - known - {"each"}):
        if f"decoder.{key}" not in optional:
            have = ", ".join(sorted(known - {"name", "_target_"})) or "none"
            raise InputError(f"there is no key decoder.{key}; these decoders have {have}")
        del values[key]
    targets: dict[str, str] = {}
    for each in decoders:
        if (
            isinstance(each, FunctionDecoder)
            and targets.setdefault(each.name, each.target) != each.target
        ):
            raise InputError(f"two of the decoders are called {each.name}; rename one")
    return list(dict.fromkeys(decoders))


def _ours(values: dict[str, Any]) -> list[Decoder]:
    """A windowed decoder without a window is the exact one, and shares its rows."""
    return [
        replace(each, name="exact", block=None)
        if each.name in ("exact", "windowed") and each.window is None
        else each
        for each in expand("decoder", Decoder, values)
    ]


def _user_code(target: Any, given: dict[str, Any]) -> UserCode:
    if inspect.isclass(code := locate(target)):
        raise InputError(f"a decoder is a function of the spikes, and {name_of(code)} is a class")
    return UserCode("decoder", target, code, function_parameters(code, ("spikes",), given))


def _users(user_code: UserCode, values: dict[str, Any]) -> list[Decoder]:
    decoders: list[Decoder] = []
    for name, arguments in user_code.calls(values):
        if name in DECODERS:
            raise InputError(f"one of our decoders is called {name}; give yours another name")
        decoder = FunctionDecoder(
            name,
            function=user_code.code,
            keywords=tuple(arguments.items()),
            target=user_code.target,
            fingerprint=user_code.fingerprint,
        )
        decoders.append(decoder)
    return decoders
