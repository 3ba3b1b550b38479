"""The `spikegpu` command."""
