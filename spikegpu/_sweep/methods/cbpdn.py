"""`method=cbpdn` and `method=cbpdn_paper`: SPORCO's convolutional basis pursuit denoising."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..._baselines.cbpdn import Solver, cbpdn_as_published, cbpdn_refitted, require_sporco
from ..._baselines.events import Approximation, Signal
from ..._checks import positive, whole
from ..._errors import InputError, SpikeGPUError
from ..._model.kernels import KernelBank
from . import Batch, Method, Outcome, Setting


@dataclass(frozen=True)
class CBPDN(Method):
    penalty: float = 0.01
    refit: bool = True
    upsample: int = 1
    iterations: int = 300
    tolerance: float = 1e-3
    rho: float | None = None
    USES = ("kernels",)
    MAX_BATCH = 1

    def check(self) -> None:
        positive("penalty", self.penalty)
        if whole("upsample", self.upsample) > 1 and self.refit:
            raise InputError("upsample needs method.refit=false: the refit is on the sample grid")
        Solver(self.iterations, self.tolerance, self.rho)
        try:
            require_sporco()
        except InputError as error:
            raise InputError(f"name: {error}") from None

    def _code(self, audio: Signal, bank: KernelBank) -> Approximation:
        solver = Solver(self.iterations, self.tolerance, self.rho)
        if self.refit:
            return cbpdn_refitted(audio, bank, self.penalty, solver)
        return cbpdn_as_published(audio, bank, self.penalty, solver, self.upsample)

    @classmethod
    def run(cls, batch: Batch, settings: Sequence[Setting]) -> Iterator[Outcome]:
        bank = settings[0].kernels.bank(batch.sample_rate)
        known = {"n_kernels": len(bank)}
        for row in range(len(batch)):
            audio = batch.clip(row).cpu().numpy()
            for setting in settings:
                start = batch.clock()
                try:
                    result = setting.method._code(audio, bank)
                except SpikeGPUError as error:
                    yield Outcome(row, setting, known, error)
                    continue
                times = {"encode_s": batch.clock() - start, "decode_s": 0.0}
                yield Outcome(row, setting, known | result.score(audio) | times)


METHOD = CBPDN
