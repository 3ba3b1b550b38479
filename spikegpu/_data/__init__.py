"""The one route from recordings to codes: clips, batches, the spike cache and bins."""
