from ..sweep.conftest import no_report, run

__all__ = ["no_report", "run"]
