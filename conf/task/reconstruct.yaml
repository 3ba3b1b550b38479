# Rebuild each clip from its code, and measure the result. This is what runs if no task is set.
name: reconstruct
