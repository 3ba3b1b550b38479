"""`SpikeEncoder` goes wherever a torch module goes, and its code stays the same."""

import copy
import io
import pickle

import pytest
import torch
from torch.utils.data import DataLoader

from spikegpu import InputError, Threshold
from spikegpu._backends import backend
from spikegpu._front import operators
from spikegpu._front.encoding import BatchCode
from spikegpu._front.recipe import read_recipe
from spikegpu.transforms import SpikeEncoder

from .helpers import RATE, own_bank, shaken, words


def stored(front):
    torch.save(torch.nn.Sequential(front).state_dict(), file := io.BytesIO())
    return torch.load(io.BytesIO(file.getvalue()), weights_only=True)


def test_casts_and_copies_keep_the_code():
    front, audio = shaken(SpikeEncoder(RATE, learn=True, bank=own_bank())), words()
    expected, pickled = front.spikes(audio).times, pickle.dumps(front)
    read_recipe.cache_clear()
    assert pickle.loads(pickled).spikes(audio).times.equal(expected)
    for cast in ("half", "bfloat16", "float", "double"):
        model = getattr(torch.nn.Sequential(copy.deepcopy(front)), cast)()
        assert model[0].spikes(audio).times.equal(expected)


def test_a_state_carries_the_threshold_and_what_was_learned():
    learned, audio = shaken(SpikeEncoder(RATE, learn=True, floor_db=-60, leak=0.1)), words()
    fresh = SpikeEncoder(RATE)
    torch.nn.Sequential(fresh).load_state_dict(stored(learned))
    assert fresh(audio).equal(learned(audio))
    assert not list(fresh.parameters())


@pytest.mark.parametrize(
    "options, message",
    [
        ({"bank": own_bank()}, "its bank"),
        ({"bin_seconds": 0.02}, "bin_seconds"),
        ({"adapt": True}, "adapt"),
        ({"level": True}, "level"),
        ({"threshold": Threshold(1, 1, 1)}, "rule"),
        ({}, "lacks 0.settings"),
        ({}, "cast to torch.float32"),
    ],
)
def test_a_state_that_does_not_fit_changes_nothing(options, message):
    state = stored(shaken(SpikeEncoder(RATE, learn=True, **options)))
    if "lacks" in message:
        del state["0.settings"]
    if "cast" in message:
        state["0.settings"] = state["0.settings"].float()
    front = SpikeEncoder(RATE, learn=True)
    before = stored(front)
    with pytest.raises(InputError, match=message):
        torch.nn.Sequential(front).load_state_dict(state, strict=False)
    torch.testing.assert_close(stored(front), before, rtol=0, atol=0)


def test_a_state_with_altered_taps_is_refused():
    front = SpikeEncoder(RATE, bank=own_bank())
    state = stored(front)
    state["0.taps"][5] += 1e-3
    with pytest.raises(InputError, match="taps"):
        torch.nn.Sequential(front).load_state_dict(state)


def test_it_runs_in_a_forked_worker():
    front, audio = SpikeEncoder(RATE), words()
    expected = front(audio)
    loader = DataLoader(audio, None, collate_fn=front, num_workers=1, timeout=120)
    assert torch.stack(list(loader)).equal(expected)


def test_it_compiles_whole_for_changing_shapes():
    front = shaken(SpikeEncoder(RATE, learn=True, adapt=True, bank=own_bank()))
    compiled = torch.compile(front, fullgraph=True, dynamic=True, backend="aot_eager")
    for rows, samples in ((3, 1600), (4, 1234)):
        audio, lengths = words(rows, samples).requires_grad_(), samples - 100 * torch.arange(rows)
        given, results = [audio, *front.parameters()], []
        for counts in (compiled(audio, lengths), front(audio, lengths)):
            results.append((counts, torch.autograd.grad(counts.square().sum(), given)))
        torch.testing.assert_close(*results)


@pytest.mark.parametrize("options", [{"adapt": True}, {"preset": "paper"}, {"rate": 0.05}], ids=str)
def test_the_operator_gives_the_shapes_that_it_promises(options):
    front, audio = SpikeEncoder(RATE, **options), words(2, 1234)
    state = front._text, front.taps, *front._state(audio.device)
    given = audio, None, *state, len(front.bank), True
    torch.library.opcheck(operators.encode, given, test_utils=("test_schema", "test_faketensor"))


def test_it_follows_a_move_to_a_gpu(cuda):
    front, audio = shaken(SpikeEncoder(RATE, learn=True, adapt=True)), words(2, 1200)
    expected = front(audio, [1200, 900])
    front.to(cuda, torch.float16)
    assert all(tensor.is_cuda for tensor in front.state_dict().values())
    counts = front(audio.to(cuda), [1200, 900])
    assert counts.is_cuda and counts.cpu().equal(expected)
    # The stand-in does not see into an operator, so its work is also done outside one.
    code = BatchCode(
        read_recipe(front._text), front.taps, *front._state(cuda), audio.to(cuda), None
    )
    counted = code.count(with_peaks=True)
    assert counted.peaks.heights.is_cuda and counted.counts[0].cpu().equal(expected[0])


def test_the_gradient_of_the_audio_stays_on_the_gpu(cuda):
    bank, places = own_bank(), torch.arange(30).view(2, 5, 3) * 9
    given = places, places.double().sin(), torch.empty(2, 300)
    moved = [tensor.to(cuda) for tensor in given]
    backend(places.device).spread(bank, *given)
    backend(cuda).spread(bank, *moved)
    torch.testing.assert_close(moved[2].cpu(), given[2])


@pytest.mark.parametrize("name", ["signal", "steps", "target"])
def test_an_inner_argument_of_a_preset_is_no_option(name):
    with pytest.raises(InputError, match=f"cochlea has no option {name}"):
        SpikeEncoder(8000, **{name: 1})
