"""The definition of each primitive, in batched torch ops for any device."""
