"""Hydra's steps, one at a time: read the arguments, compose the config, run the jobs.

`hydra.main` takes them all at once and returns nothing, so no check could come between them. The
steps are private to Hydra, which is why its version is held below 1.4.
"""

import os
import re
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any

from hydra import version
from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_automatic_config_search_path, get_args_parser
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import OverrideType
from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from hydra.core.utils import JobRuntime, run_job
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf

from .._errors import InputError
from .overrides import GROUPS
from .plugins.locate import IMPORT_PATH

_PER_APP = (GlobalHydra, HydraConfig, JobRuntime, version.VersionBase)


class _Loader(ConfigLoaderImpl):
    """Hydra's config loader, which takes any key of our groups as if it were written `++key`.

    Hydra knows only the keys in one choice's file. A user's function has more, and so may the
    other choices of a swept group, so it is the plan that refuses unknown keys.
    """

    def _parse_overrides_and_create_caching_repo(self, *arguments: Any, **options: Any) -> Any:
        overrides, repo = super()._parse_overrides_and_create_caching_repo(*arguments, **options)
        for each in overrides:
            key = each.key_or_group
            is_ours = key.partition(".")[0] in (*GROUPS, "objective", "metrics", "report")
            if is_ours and each.type == OverrideType.CHANGE and not repo.group_exists(key):
                each.type = OverrideType.FORCE_ADD
        return overrides, repo


def read_flags(arguments: list[str]) -> Namespace:
    """Hydra's flags, and the `overrides`."""
    parser = get_args_parser()
    parser.set_defaults(config_name="config", config_path="pkg://spikegpu.conf")
    flags = parser.parse_args(arguments)
    if flags.resolve and not (flags.cfg or flags.help):
        raise InputError("--resolve goes with --cfg or --help")
    if flags.run and flags.multirun:
        raise InputError("give --run or --multirun, not both")
    return flags


@contextmanager
def own_hydra(flags: Namespace) -> Iterator[Hydra]:
    """Hydra's state is global, and the caller may be a Hydra app: it gets its own back."""
    Plugins.instance()  # Puts their configs in the store.
    store = copy(ConfigStore.instance())
    store.repo = {key: each for key, each in store.repo.items() if key.startswith(("hydra", "_"))}
    _store_choices(store, flags.overrides)
    before = Singleton._instances
    shared: Any = {kind: each for kind, each in before.items() if kind not in _PER_APP}
    Singleton._instances = shared | {ConfigStore: store}
    try:
        version.setbase("1.3")
        main = os.path.abspath(path) if os.path.isdir(path := flags.config_path) else path
        search = create_automatic_config_search_path(None, __name__, main)
        if flags.config_dir is not None:
            if not os.path.isdir(folder := os.path.abspath(flags.config_dir)):
                raise InputError(f"--config-dir: there is no folder {folder}")
            search.prepend("command-line", f"file://{folder}", SearchPathQuery("schema"))
        hydra = Hydra("spikegpu-run", _Loader(search))
        GlobalHydra.instance().initialize(hydra)
        yield hydra
    finally:
        Singleton._instances = before


def _store_choices(store: ConfigStore, overrides: list[str]) -> None:
    """Make the choices that need no config file: users' functions, and several decoders as one."""
    for group, _, value in (each.partition("=") for each in overrides):
        for found in IMPORT_PATH.finditer(value) if group in ("method", "decoder") else ():
            store.store(found[0], {"_target_": found[0]}, group=group)
        for joined in re.findall(r"[^,+]+(?:\+[^,+]+)+", value) if group == "decoder" else ():
            names = {re.sub(r"\W", "_", name): name for name in joined.split("+")}
            parts = [{f"/decoder@each.{key}": name} for key, name in names.items()]
            store.store(joined, {"defaults": parts}, group=group)


def show(hydra: Hydra, flags: Namespace) -> bool:
    """Print what a flag such as `--help` asks for. False if the flags ask for a sweep."""
    name, overrides = flags.config_name, flags.overrides
    if flags.help or flags.hydra_help:
        (hydra.app_help if flags.help else hydra.hydra_help)(name, get_args_parser(), flags)
    elif flags.cfg:
        hydra.show_cfg(name, overrides, flags.cfg, flags.package, flags.resolve)
    elif flags.info:
        hydra.show_info(flags.info, name, overrides)
    elif flags.shell_completion:
        hydra.shell_completion(name, overrides)
    else:
        return False
    return True


def compose(hydra: Hydra, flags: Namespace) -> DictConfig:
    """The command's config. It has several jobs if the flags or the config itself say so."""
    name, overrides = flags.config_name, flags.overrides
    is_multirun = flags.multirun or hydra.get_mode(name, overrides) == RunMode.MULTIRUN
    mode = RunMode.MULTIRUN if is_multirun else RunMode.RUN
    return hydra.compose_config(name, [*overrides, f"hydra.mode={mode.name}"], mode, True)


def run_jobs(hydra: Hydra, config: DictConfig, job: Callable[[DictConfig], float]) -> None:
    """Call `job` here, or through the config's sweeper and launcher, and raise what it raises."""
    callbacks = Callbacks(config)
    context = HydraContext(hydra.config_loader, callbacks)
    event = {"config": config, "config_name": config.hydra.job.config_name}
    if config.hydra.mode == RunMode.MULTIRUN:
        callbacks.on_multirun_start(**event)
        sweeper = Plugins.instance().instantiate_sweeper(
            hydra_context=context, task_function=job, config=config
        )
        overrides: Any = OmegaConf.to_container(config.hydra.overrides.task)
        sweeper.sweep(overrides)
        callbacks.on_multirun_end(**event)
    else:
        callbacks.on_run_start(**event)
        ended = run_job(job, config, "hydra.run.dir", None, context)
        callbacks.on_run_end(**event, job_return=ended)
        _ = ended.return_value
