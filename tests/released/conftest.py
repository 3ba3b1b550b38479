from ..sweep.conftest import run

__all__ = ["run"]
