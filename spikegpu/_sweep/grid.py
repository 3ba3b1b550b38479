"""What one job runs its task over: clips, settings and measures."""

from dataclasses import dataclass
from typing import Any

from .config.data import Data
from .config.decoder import FunctionDecoder
from .config.device import Device
from .config.groups import Kernels
from .methods import Setting
from .plugins.measures import Measure, Objective
from .plugins.user_method import UserMethod
from .results.journal import digest

SETTING_GROUPS = ("method", "kernels", "threshold", "decoder")
# A limit decides whether a row is made, not what it holds, so raising one redoes only failures.
LIMITS = ("threshold.max_rate", "decoder.max_flops")


@dataclass(frozen=True)
class Grid:
    """One job's config with its lists spelled out.

    Attributes:
        config: the resolved values.
        groups: those that its settings are made from.
    """

    config: dict[str, Any]
    groups: tuple[str, ...]
    data: list[Data]
    kernels: list[Kernels]
    settings: list[Setting]
    device: Device
    measures: list[Measure]
    objective: Objective
    user_method: UserMethod | None

    def describe(self, setting: Setting) -> dict[str, Any]:
        """What a journal keeps of a setting.

        Its "id" covers the config, and so names a row of the table. Its "recipe" covers all that
        the result depends on, with a file's content in place of its path, and a user's code.
        """
        groups = {name: getattr(setting, name) for name in self.groups}
        config = {
            name: {key: v for key, v in group._values().items() if f"{name}.{key}" not in LIMITS}
            for name, group in groups.items()
        }
        origin = {}
        if isinstance(decoder := setting.decoder, FunctionDecoder):
            config["decoder"] = decoder._values()  # None of its keys is a limit of ours.
            origin = {"decoder_target": decoder.target, "decoder_code": decoder.fingerprint}
        identity = {
            name: {k: v for k, v in values.items() if k not in groups[name]._unused_additions()}
            for name, values in config.items()
        }
        contents = {
            name: content
            for name in ("method", "kernels")
            if name in groups and (content := groups[name].content())
        }
        portable: dict[str, Any] = {
            name: {**values, "path": None} if name in contents else values
            for name, values in identity.items()
        }
        if "decoder_code" in origin:
            portable["decoder"] = [portable["decoder"], origin["decoder_code"]]
        elif "decoder" in portable and decoder.version > 1:
            portable["decoder"] = [portable["decoder"], decoder.version]
        if self.user_method is not None:
            origin |= {"target": self.user_method.target, "code": self.user_method.fingerprint}
            contents["method"] = digest(origin["code"], contents.get("method"))[:16]
        return {
            "id": digest(identity)[:12],
            "recipe": digest(portable, contents, setting.method.VERSION),
            "config": config,
            "contents": contents,
            **origin,
        }
