# The lean preset's windowed cosines, at four time scales.
name: lean
