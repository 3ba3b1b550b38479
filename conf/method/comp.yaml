# Convolutional orthogonal matching pursuit. Time grows with the cube of the atoms: keep snippets short.
name: comp
# Atoms per sample. One pursuit serves the whole list.
rate: [0.002, 0.005, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1]
