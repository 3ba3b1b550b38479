"""Decoding with a user's function, one clip at a time."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

from ..._errors import InputError
from ..._model.spikes import Spikes
from ..._seeding import seeded
from ..config.decoder import FunctionDecoder
from . import Batch
from ._coded import Coded, as_error, checked_audio


def user_decodings(
    batch: Batch, rows: Sequence[int], spikes: Spikes, decoder: FunctionDecoder
) -> list[Coded]:
    """The reconstruction or error of each row of `spikes`, which are these rows of the batch."""
    decodings = []
    for index, row in enumerate(rows):
        own = spikes.row(index)
        # A function may work in place, and other decoders get the same code.
        own = replace(own, threshold=deepcopy(own.threshold))
        try:
            with seeded(batch.seed(row, decoder.keywords), batch.device):
                start = batch.clock()
                audio = decoder.function(own, **dict(decoder.keywords))
                seconds = batch.clock() - start
            if audio is None:
                raise InputError(f"{decoder.name} returned None; it must return the clip's samples")
            decodings.append(
                Coded(audio=checked_audio(audio, own.lengths[0]).clone(), decode_s=seconds)
            )
        except (Exception, SystemExit) as error:
            decodings.append(Coded(error=as_error(error)))
    return decodings
