"""The encoder and its gradients as torch operators, which `torch.compile` does not look into."""

import warnings
from typing import Any

import torch
from torch import Tensor

from .._backends import backend
from .._backends.threads import own_threads
from .._errors import SpikeGPUWarning
from .encoding import BatchCode
from .recipe import count_bins, read_recipe

_SETTINGS = {"additive": 3, "ratio": 6}


@torch.library.custom_op("spikegpu::encode", mutates_args=())
def encode(
    audio: Tensor,
    lengths: Tensor | None,
    recipe: str,
    taps: Tensor,
    settings: Tensor,
    offsets: Tensor,
    kernels: int,
    wants_gradient: bool,
) -> tuple[Tensor, Tensor, Tensor, Tensor, Tensor, Tensor]:
    """The fields of `Counted`: counts, table, the peaks' heights and places, and the background's.

    Only the two sets of heights have gradients, which go to the audio.
    """
    parsed = read_recipe(recipe)
    if wants_gradient and parsed.preset == "lean":
        message = (
            "no gradient reaches the audio through the preset lean, which chooses its spikes by a "
            'search; use preset="cochlea", or detach the audio'
        )
        warnings.warn(message, SpikeGPUWarning, stacklevel=2)
    with own_threads(), torch.autocast(audio.device.type, enabled=False):
        code = BatchCode(parsed, taps, settings, offsets, audio, lengths)
        counts, table, peaks, background = code.count(wants_gradient and parsed.preset != "lean")
    return counts, table, peaks.heights, peaks.places, background.peaks, background.places


@encode.register_fake
def _(
    audio: Tensor,
    lengths: Tensor | None,
    recipe: str,
    taps: Tensor,
    settings: Tensor,
    offsets: Tensor,
    kernels: int,
    wants_gradient: bool,
) -> tuple[Tensor, ...]:
    parsed, lanes = read_recipe(recipe), (audio.shape[0], kernels)
    bins = count_bins(audio.shape[1], parsed.bin_samples)
    peaks = (*lanes, bins if wants_gradient and parsed.preset != "lean" else 0)
    return (
        audio.new_empty((*lanes, bins), dtype=torch.float32),
        audio.new_empty((_SETTINGS[parsed.rule], *lanes), dtype=torch.float64),
        audio.new_empty(peaks, dtype=torch.float64),
        audio.new_empty(peaks, dtype=torch.int64),
        audio.new_empty(lanes, dtype=torch.float64),
        audio.new_empty(lanes, dtype=torch.int64),
    )


def _keep_places(ctx: Any, inputs: tuple[Any, ...], output: tuple[Tensor, ...]) -> None:
    audio, _, ctx.recipe, taps = inputs[:4]
    ctx.samples, ctx.dtype = audio.shape[1], audio.dtype
    ctx.mark_non_differentiable(*output[:2])
    ctx.set_materialize_grads(False)
    ctx.save_for_backward(taps, output[3], output[5])


def _to_audio(ctx: Any, *gradients: Tensor | None) -> tuple[Tensor | None, ...]:
    taps, places, quiet_places = ctx.saved_tensors
    of_heights, of_background = gradients[2], gradients[4]
    weights = torch.zeros_like(places, dtype=torch.float64) if of_heights is None else of_heights
    if of_background is not None:
        weights = torch.cat([weights, of_background[..., None]], 2)
        places = torch.cat([places, quiet_places[..., None]], 2)
    return spread(weights, places, ctx.recipe, taps, ctx.samples, ctx.dtype), *[None] * 7


encode.register_autograd(_to_audio, setup_context=_keep_places)


@torch.library.custom_op("spikegpu::spread", mutates_args=())
def spread(
    weights: Tensor, places: Tensor, recipe: str, taps: Tensor, samples: int, dtype: torch.dtype
) -> Tensor:
    """The gradient of the audio, from those of its responses at `places`."""
    out = weights.new_empty(len(weights), samples, dtype=dtype)
    with own_threads():
        backend(out.device).spread(read_recipe(recipe).build_bank(taps), places, weights, out)
    return out


@spread.register_fake
def _(
    weights: Tensor, places: Tensor, recipe: str, taps: Tensor, samples: int, dtype: torch.dtype
) -> Tensor:
    return weights.new_empty(weights.shape[0], samples, dtype=dtype)


@torch.library.custom_op("spikegpu::with_gradients", mutates_args=())
def with_gradients(rule: str, model: Tensor, heights: Tensor, counts: Tensor) -> Tensor:
    """The same counts, with the gradients of the back ends' smooth model."""
    return counts.clone()


@with_gradients.register_fake
def _(rule: str, model: Tensor, heights: Tensor, counts: Tensor) -> Tensor:
    return torch.empty_like(counts)


def _keep_inputs(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
    ctx.rule = inputs[0]
    ctx.save_for_backward(*inputs[1:])


def _to_model(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
    return None, *count_gradients(ctx.rule, *ctx.saved_tensors, gradient), None


with_gradients.register_autograd(_to_model, setup_context=_keep_inputs)


@torch.library.custom_op("spikegpu::count_gradients", mutates_args=())
def count_gradients(
    rule: str, model: Tensor, heights: Tensor, counts: Tensor, gradient: Tensor
) -> tuple[Tensor, Tensor]:
    by_lane = (part.flatten(0, 1) for part in (heights, counts, gradient))
    with own_threads():
        found = backend(model.device).count_gradients(rule, model.flatten(1), *by_lane)
    return found[0].contiguous().view(model.shape), found[1].contiguous().view(heights.shape)


@count_gradients.register_fake
def _(
    rule: str, model: Tensor, heights: Tensor, counts: Tensor, gradient: Tensor
) -> tuple[Tensor, Tensor]:
    return model.new_empty(model.shape), heights.new_empty(heights.shape)
