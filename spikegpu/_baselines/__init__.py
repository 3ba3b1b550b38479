"""Other sparse codes, to compare with. Each of their events carries a position and an amplitude."""
