"""The Hydra app `spikegpu-run`: clips x settings -> rows -> one table and its figure."""
