from .tones import tones, work

__all__ = ["tones", "work"]
