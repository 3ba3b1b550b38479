"""Files: recordings, signals, spikes, banks and text tables."""
