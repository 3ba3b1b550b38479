# The threshold that multiplies at each spike: our extension of the paper.
name: ratio
baseline: 0.01  # at 1 kHz, in the signal's units, where full scale is 1
tilt_db: 0.0    # added to the baseline for each octave of a kernel's centre
step_db: 6.0    # how far a spike raises the threshold
leak: [0.16, 0.08, 0.04, 0.02, 0.01]  # seconds over which that rise leaks away
slow_share: 0.0  # the part of each rise that leaks over slow_leak instead, from 0 to 1
slow_leak: 3.0   # seconds
slow_start: 0.0  # the slow load at a clip's first sample, in steps
max_rate: 4.0   # a run past this many spikes per sample is stopped
