"""Trained models on disk, so that another condition or split trains nothing."""

import io
import warnings
from pathlib import Path

import torch
from torch import nn

from ..._errors import SpikeGPUWarning
from ..._io.atomic import write_bytes
from ..._stopping import raise_if_stopped


def save_model(model: nn.Module, path: Path) -> None:
    # Through memory, because torch's own writer hides the cause of a failed write.
    state = model.state_dict()
    # On the host, so that a machine without this device can load it.
    state.update({name: each.cpu() for name, each in state.items() if torch.is_tensor(each)})
    torch.save(state, buffer := io.BytesIO())
    raise_if_stopped()
    write_bytes(path, buffer.getvalue())


def load_model(model: nn.Module, path: Path, device: torch.device) -> bool:
    """Give an untrained model its stored state. If there is none, or it does not fit, say False."""
    if not path.exists():
        return False
    try:
        state = torch.load(path, device, weights_only=True)
        # A layer of neurons may make or resize the buffers of its state when it first runs.
        for name in state.keys() - dict(model.named_parameters(remove_duplicate=False)).keys():
            owner, _, buffer = name.rpartition(".")
            if isinstance(state[name], torch.Tensor) and buffer != "_extra_state":
                _fit_buffer(model.get_submodule(owner), buffer, state[name])
        model.load_state_dict(state)
    except Exception as error:
        reason = " ".join(str(error).split())[:200]
        message = f"the cached model {path} cannot be used, so it is trained again: {reason}"
        warnings.warn(message, SpikeGPUWarning, stacklevel=2)
        return False
    return True


def _fit_buffer(layer: nn.Module, name: str, stored: torch.Tensor) -> None:
    if not hasattr(layer, name):
        layer.register_buffer(name, stored)
    elif name in layer._buffers:
        setattr(layer, name, stored)
