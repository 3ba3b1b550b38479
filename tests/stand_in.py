"""A stand-in for a CUDA device, on a machine without one.

Its tensors hold host memory but report `cuda:0`, so the code takes its CUDA branches. As CUDA does,
it refuses to mix devices and to give NumPy arrays. It shows nothing of CUDA's own kernels,
rounding, memory or speed.
"""

from contextlib import ExitStack, contextmanager, nullcontext, suppress
from unittest.mock import patch

import torch
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

from spikegpu._backends.numba.scan import scan as host_scan

CUDA = torch.device("cuda", 0)
_ATTRIBUTES = {"device": CUDA, "is_cuda": True, "is_cpu": False}
# They read their first argument's device, and take the others from anywhere.
_COPIES = {"copy_", "__getitem__", "__setitem__", "new_tensor", "type_as", "view_as", "expand_as"}
_DRIVER = {
    "is_available": lambda: True,
    "device_count": lambda: 1,
    "current_device": lambda: 0,
    "get_device_name": lambda device=None: "stand-in",
    "mem_get_info": lambda device=None: (2**31, 2**32),
    "memory_reserved": lambda device=None: 0,
    "memory_allocated": lambda device=None: 0,
    "synchronize": lambda device=None: None,
    "set_device": lambda device: None,
    "is_current_stream_capturing": lambda: False,
    "get_rng_state": lambda device=None: torch.zeros(1),
    "set_rng_state": lambda state, device=None: None,
}


def _is_there(tensor):
    """The mark is on the storage, so that views and parameters keep it."""
    return tensor.layout == torch.strided and hasattr(tensor.untyped_storage(), "stands_in")


def _tensors(*values):
    return [leaf for leaf in tree_leaves(values) if isinstance(leaf, torch.Tensor)]


def _destination(name, args, kwargs):
    """Whether the call asks for the device (None if it names none), and its arguments for a CPU."""
    if name in ("cuda", "cpu"):
        return name == "cuda", args[:1], {}
    if kwargs.get("device") is not None:
        kind = torch.device(kwargs["device"]).type
        return kind == "cuda", args, kwargs | ({"device": "cpu"} if kind == "cuda" else {})
    if name == "to" and len(args) > 1 and isinstance(args[1], torch.Tensor):
        return _is_there(args[1]), args, kwargs
    if name == "to" and len(args) > 1 and isinstance(args[1], str | torch.device):
        return torch.device(args[1]).type == "cuda", (args[0], "cpu", *args[2:]), kwargs
    return None, args, kwargs


class StandIn(TorchFunctionMode):
    def __torch_function__(self, function, types, args=(), kwargs=None):
        name, kwargs = getattr(function, "__name__", ""), kwargs or {}
        given = _tensors(args, kwargs)
        there = [_is_there(tensor) for tensor in given]
        if name == "__get__" and any(there) and function.__self__.__name__ in _ATTRIBUTES:
            return _ATTRIBUTES[function.__self__.__name__]
        if name in ("numpy", "__array__") and any(there):
            raise TypeError("can't convert cuda:0 device type tensor to numpy")
        if name in ("device", "_parse_to", "__set__", "_has_compatible_shallow_copy_type"):
            return function(*args, **kwargs)
        wanted, args, kwargs = _destination(name, args, kwargs)
        if name in ("to", "cuda", "cpu", "as_tensor", "tensor", "new_tensor"):
            stays = any(there[:1]) if wanted is None else wanted
            result = args[0] if name in ("cuda", "cpu") else function(*args, **kwargs)
            # A transfer copies, and so does taking in an array.
            result = result.clone() if _is_there(result) != stays else result
        else:
            stays = self._checked(name, given, there) if wanted is None else wanted
            result = function(*args, **kwargs)
        for tensor in _tensors(result) if stays else ():
            if tensor.layout == torch.strided:
                tensor.untyped_storage().stands_in = True
        return result

    def _checked(self, name, given, there):
        """Whether the result is on the device. Like CUDA, it lets 0-D host tensors mix in."""
        if name in _COPIES:
            if name == "__getitem__" and not there[0] and any(there):
                raise RuntimeError("indices should be on the cpu, as the indexed tensor is")
            return there[0]
        if any(there) and any(t.ndim and not on for t, on in zip(given, there, strict=True)):
            raise RuntimeError(f"{name}: expected all tensors on one device, got cuda:0 and cpu")
        return any(there)


@contextmanager
def stand_in(*, interpret_triton=False):
    """Triton's interpreter is slow, so by default Numba's scan plays the part of its kernels."""
    with ExitStack() as stack:
        for name, value in _DRIVER.items():
            stack.enter_context(patch.object(torch.cuda, name, value))
        stack.enter_context(patch.object(torch.cuda, "device", lambda _: nullcontext()))
        # Optimisers ask the accelerator for its stream.
        stack.enter_context(
            patch.object(torch.accelerator, "current_accelerator", lambda *_, **__: None)
        )
        with suppress(ImportError):
            from spikegpu._backends.triton import scan as triton

            kernels = triton.scan if interpret_triton else host_scan

            def launch(responses, start, lanes):
                if {t.is_cuda for t in _tensors(responses, lanes)} != {True}:
                    raise ValueError("a pointer cannot be accessed from Triton (cpu tensor?)")
                with torch._C.DisableTorchFunction():
                    kernels(responses, start, lanes)

            stack.enter_context(patch.object(triton, "scan", launch))
        # A mode holds only in the thread that entered it.
        stack.enter_context(patch("spikegpu._backends.threads.thread_count", lambda: 1))
        stack.enter_context(StandIn())
        yield CUDA
