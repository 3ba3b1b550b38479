"""Ready-made codes, and the search for a requested spike rate or SNR."""
