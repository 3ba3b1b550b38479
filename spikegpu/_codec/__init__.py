"""The mathematics: tensors in, tensors out. Knows no files, Hydra or pandas."""
