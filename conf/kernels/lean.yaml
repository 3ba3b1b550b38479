# The lean preset's windowed cosines, at three time scales.
name: lean
