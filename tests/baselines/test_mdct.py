import numpy as np
import pytest

from spikegpu import InputError
from spikegpu._baselines.mdct import RankedCoefficients, inverse_mdct, mdct


def cosine_basis(samples, hop):
    """The textbook formula, a row for each coefficient, cropped to the audio."""
    frames = -(-samples // hop) + 1
    n, k = np.arange(2 * hop), np.arange(hop)[:, None]
    block = np.cos(np.pi / hop * (n + 0.5 + hop / 2) * (k + 0.5))
    block *= np.sqrt(2 / hop) * np.sin(np.pi * (n + 0.5) / (2 * hop))
    basis = np.zeros((frames, hop, (frames + 1) * hop))
    for frame in range(frames):
        basis[frame, :, frame * hop : (frame + 2) * hop] = block
    return basis.reshape(frames * hop, -1)[:, hop : hop + samples]


@pytest.mark.parametrize("samples", [1, 15, 16, 17, 100])
def test_transform_is_the_textbook_one_and_loses_nothing(samples):
    audio = np.random.default_rng(samples).normal(size=samples)
    coefficients = mdct(audio, 16)
    np.testing.assert_allclose(coefficients.ravel(), cosine_basis(samples, 16) @ audio, atol=1e-12)
    np.testing.assert_allclose(inverse_mdct(coefficients, samples), audio, atol=1e-12)
    assert np.sum(coefficients**2) == pytest.approx(np.sum(audio**2))


def test_each_rate_keeps_the_largest_coefficients():
    audio = np.random.default_rng(0).normal(size=200)
    basis = cosine_basis(200, 16)
    coefficients = basis @ audio
    results = map(RankedCoefficients(audio, 16).keep, [0.5, 0.05])
    for result, count in zip(results, [100, 10], strict=True):
        kept = np.abs(coefficients) >= np.sort(np.abs(coefficients))[-count]
        assert result.events == count
        np.testing.assert_allclose(result.audio, (coefficients * kept) @ basis, atol=1e-12)


def test_silence_costs_no_events():
    result = RankedCoefficients(np.zeros(50)).keep(0.5)
    assert result.events == 0 and np.array_equal(result.audio, np.zeros(50))


@pytest.mark.parametrize(
    ("audio", "rate", "hop", "cause"),
    [
        ([1.0, np.nan], 0.1, 16, "NaN"),
        ([[1.0], [2.0]], 0.1, 16, "shape"),
        ([], 0.1, 16, "shape"),
        ([1.0], -0.1, 16, "rate"),
        ([1.0], 0.1, 15, "even"),
    ],
)
def test_bad_input_is_named(audio, rate, hop, cause):
    with pytest.raises(InputError, match=cause):
        RankedCoefficients(audio, hop).keep(rate)
