"""Which of a measure's parameters gets the original, the reconstruction and the sample rate."""

import inspect
import re
import sys
import warnings
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from inspect import Parameter
from typing import Any

from torch import Tensor, nn

from ..._errors import InputError, SpikeGPUWarning

MeasureFunction = Callable[[Tensor, Tensor, int], Any]

# Each is matched against the words of a parameter's name.
_REBUILT = (
    r"y?pred(s|ict\w*)?|est(s|im\w*)?|[xys]?hat|out(puts?)?|rebuilt|rec(on\w*)?|dec(oded)?|hyp"
    r"|hypothesis|deg(raded)?|denoised|enh(anced)?|processed|distorted|noisy|generated|approx\w*"
)
_ORIGINAL = r"targets?|tgt|ref(s|erences?)?|orig(inals?)?|clean|y?true|truth|gt|sources?|labels?"
_OPTION = (
    r"n?fft|eps(ilon)?|order|mode|win(dow)?|hop|frame|len(gth)?|size|weights?|reduction|dim|axis"
    r"|mean|range|alpha|beta|threshold|mask|func|scale|gain|db|power|norm|bits?|spike|min|max"
)
_RATE = r"_*(s(ampl(e|ing))?_?(r(ate)?|freq(uency)?)|f_?s|frame_?rate|rate)(_hz)?"
_RATE_WORD = r"sr|fs|sps|rate|hz|hertz|freq(uency)?|sampling|second|unused|ignored"


def in_our_order(function: Any, name: str) -> MeasureFunction:
    """`function` if it takes (original, rebuilt, sample_rate), and else a wrapper that does."""
    refusal = (
        f"the metric {name} must take (original, rebuilt, sample_rate); write a function that "
        f"does, and call {name} from it"
    )
    try:
        signature = _signature(function)
        roles = _roles(signature)
        if roles is None:
            signature.bind("original", "rebuilt", "sample_rate")
            return function  # type: ignore[no-any-return]
        bound = signature.bind_partial()
        bound.arguments.update(roles)
        signature.bind(*bound.args, **bound.kwargs)
    except (TypeError, ValueError) as error:
        raise InputError(f"{refusal} ({error})") from None
    return partial(_call, function, signature, roles)


def _call(function: Any, signature: inspect.Signature, roles: dict[str, int], *values: Any) -> Any:
    settings = (
        function.keywords if isinstance(function, partial) else getattr(function, "__dict__", {})
    )
    for key, fixed in settings.items():
        if re.fullmatch(_RATE, key) and isinstance(fixed, int | float) and fixed != values[2]:
            raise InputError(f"it was made with {key}={fixed}, and the clip is at {values[2]} Hz")
    bound = signature.bind_partial()
    bound.arguments.update({name: values[index] for name, index in roles.items()})
    # A Metric adds up all that it is shown.
    return (deepcopy(function) if _is_metric(function) else function)(*bound.args, **bound.kwargs)


def _signature(function: Any) -> inspect.Signature:
    if isinstance(function, partial) and isinstance(function.func, nn.Module):
        function = partial(_method_of(function.func), *function.args, **function.keywords)
    return inspect.signature(_method_of(function))


def _method_of(function: Any) -> Any:
    """A module is called with *args; this is what names them."""
    if _is_metric(function):
        if "args" in inspect.signature(function.update).parameters:
            raise TypeError("it does not name its arguments")
        return function.update
    if isinstance(function, nn.Module) and type(function).__call__ is nn.Module.__call__:
        return function.forward if inspect.ismethod(function.forward) else function
    return function


def _is_metric(function: Any) -> bool:
    return "torchmetrics" in sys.modules and isinstance(
        function, sys.modules["torchmetrics"].Metric
    )


def _roles(signature: inspect.Signature) -> dict[str, int] | None:
    """Each parameter's place in (original, rebuilt, sample_rate); None if they stand just so."""
    every = list(signature.parameters.values())
    named = [each for each in every if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    rate = next((each for each in named if re.fullmatch(_RATE, each.name, re.I)), None)
    others = [each for each in named if each is not rate]
    if len(others) < 2:
        return None
    first, second, *rest = others
    is_swapped = _side(first) > _side(second)
    positional = [each for each in named if each.kind is not each.KEYWORD_ONLY]
    third = rest[0] if rest and rest[0] in positional[:3] else None
    if third and (rate is None or third.default is third.empty) and _is_rate(third, is_swapped):
        rate = third
    if not is_swapped and positional[:3] == [first, second, rate]:
        return None
    if not is_swapped and rate is None and len(positional) == 2:
        if any(each.kind is each.VAR_POSITIONAL for each in every):
            return None
        if _side(first) == _side(second):
            raise TypeError(f"{first.name} and {second.name} do not say which is the original")
    roles = {first.name: int(is_swapped), second.name: int(not is_swapped)}
    return roles if rate is None else roles | {rate.name: 2}


def _side(parameter: Parameter) -> int:
    """1 if its name says that it is the reconstruction, -1 if the original, and else 0."""
    if _says(parameter, _ORIGINAL):  # As in est_target, but not ref_output.
        return 1 if _says(parameter, r"est\w*|pred\w*|recon\w*|hat") else -1
    return int(_says(parameter, _REBUILT))


def _is_rate(third: Parameter, is_swapped: bool) -> bool:
    """Whether a third parameter without a usual name for the sample rate stands for it."""
    default = third.default
    if _says(third, _OPTION) or third.annotation in (bool, str, "bool", "str"):
        return False
    if third.name.startswith("_") or _says(third, _RATE_WORD):
        return True
    if default is not third.empty and default is not None and (default != 0 or default is False):
        return isinstance(default, int | float) and default >= 4000
    if default is third.empty or len(third.name) <= 2:
        return not is_swapped
    if not is_swapped:
        message = f"a measure's parameter {third.name} gets the sample rate, since it comes third"
        warnings.warn(
            f"{message}; if that is meant, call it sample_rate", SpikeGPUWarning, stacklevel=2
        )
    return not is_swapped


def _says(parameter: Parameter, pattern: str) -> bool:
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", parameter.name)
    return any(re.fullmatch(pattern, word, re.I) for word in words)
