"""Every whole-sample shift of a bank's kernels: the spike code's own atoms, on the sample grid."""

import numpy as np
import torch
from scipy import fft

from .._codec.decoder import project
from .._model.arrays import Floats, Ints
from .._model.kernels import KernelBank
from .._model.spikes import Spikes
from .._model.threshold import Threshold


class Dictionary:
    """Every shift of every kernel, as the atoms of a sparse code.

    Atoms a[k] = h[n - k], for each kernel h and each position n at which it meets the audio.

    Signals live on a circle of `size` samples: the audio, then zeros. It is long enough that an
    atom sticking out of one end never meets one sticking out of the other.
    """

    def __init__(self, bank: KernelBank, samples: int) -> None:
        self.bank, self.samples = bank, samples
        longest = max(bank.lengths)
        self.size = fft.next_fast_len(samples + 2 * longest, real=True)
        self.spectra = fft.rfft(bank._padded(torch.device("cpu")).numpy(), self.size)
        ends = samples + np.array(bank.lengths)[:, None] - 1
        self.meets_audio = np.arange(self.size) < ends

    def analyse(self, signal: Floats) -> Floats:
        """The inner product with every atom, [kernels, size]."""
        return fft.irfft(self.spectra * fft.rfft(signal, self.size), self.size) * self.meets_audio

    def synthesise(self, kernels: Ints, positions: Ints, amplitudes: Floats) -> Floats:
        """The sum of some atoms, [size]; the adjoint of `analyse`."""
        trains = np.zeros((len(self.bank), self.size))
        trains[kernels, positions] = amplitudes
        return fft.irfft(np.einsum("kf,kf->f", fft.rfft(trains), self.spectra.conj()), self.size)

    def refit(self, audio: Floats, kernels: Ints, positions: Ints) -> Floats:
        """The least-squares fit of `audio` on some atoms, by the spike decoder's solver."""
        order = np.argsort(positions, kind="stable")
        kernels, positions = kernels[order], positions[order]
        support = Spikes(
            times=torch.from_numpy(positions / self.bank.sample_rate),
            kernels=torch.from_numpy(kernels),
            rows=torch.from_numpy(np.zeros_like(kernels)),
            bank=self.bank,
            threshold=Threshold(1.0, 1.0, 1.0),  # never read: the values are given
            lengths=(self.samples,),
        )
        fitted = project(support, torch.from_numpy(self.analyse(audio)[kernels, positions]))
        if fitted.errors[0] is not None:
            raise fitted.errors[0]
        return fitted.audio[0].numpy()
