"""One module for each command of `spikegpu`."""
