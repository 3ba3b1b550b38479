"""`method=cbpdn` and `method=cbpdn_paper`: SPORCO's convolutional basis pursuit denoising."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..._baselines.cbpdn import Solver, cbpdn_as_published, cbpdn_refitted, require_sporco
from ..._baselines.events import Approximation
from ..._checks import positive, whole
from ..._errors import InputError, SpikeGPUError
from ..._model.arrays import Floats
from ..._model.kernels import KernelBank
from . import Batch, CodedRows, Method, Setting
from ._coded import Coded
from ._slow import SLOW_ADMM, warn_slow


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
    ON_HOST = True

    def check(self) -> None:
        positive("penalty", self.penalty)
        if whole("upsample", self.upsample) > 1 and self.refit:
            raise InputError("upsample needs method.refit=false: the refit is on the sample grid")
        Solver(self.iterations, self.tolerance, self.rho)
        try:
            require_sporco()
        except InputError as error:
            raise InputError(f"name: {error}") from None

    def _code(self, audio: Floats, bank: KernelBank) -> Approximation:
        if self.iterations * len(bank) * len(audio) * self.upsample > SLOW_ADMM:
            warn_slow(f"CBPDN on {len(bank)} kernels begins", "lower data.seconds")
        solver = Solver(self.iterations, self.tolerance, self.rho)
        if self.refit:
            return cbpdn_refitted(audio, bank, self.penalty, solver)
        return cbpdn_as_published(audio, bank, self.penalty, solver, self.upsample)

    @classmethod
    def run(cls, batch: Batch, settings: Sequence[Setting]) -> CodedRows:
        bank = settings[0].kernels.bank(batch.sample_rate)
        known = {"n_kernels": len(bank)}
        for row in range(len(batch)):
            audio = batch.clip(row).numpy()
            for setting in settings:
                start = batch.clock()
                try:
                    result = setting.method._code(audio, bank)
                except SpikeGPUError as error:
                    yield row, setting, Coded(columns=known, error=error)
                    continue
                coded = Coded(
                    audio=result.audio,
                    n_events=result.events,
                    encode_s=batch.clock() - start,
                    decode_s=0.0,
                    columns=known,
                )
                yield row, setting, coded


METHOD = CBPDN
