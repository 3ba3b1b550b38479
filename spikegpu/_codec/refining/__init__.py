"""The refined decoder, which is ours: a prior for sound, chosen by the spikes themselves."""
