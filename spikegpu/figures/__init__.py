"""Figures drawn from results tables."""

from ._rate import snr_vs_rate

__all__ = ["snr_vs_rate"]
