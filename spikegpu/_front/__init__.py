"""The parts of `spikegpu.transforms.SpikeEncoder`, the encoder as a network's front end."""
