# The threshold that multiplies at each spike: our extension of the paper.
name: ratio
baseline: 0.01  # at 1 kHz, in the signal's units, where full scale is 1
tilt_db: 0.0    # added to the baseline for each octave of a kernel's centre
step_db: 6.0
leak: [0.16, 0.08, 0.04, 0.02, 0.01]  # seconds
max_rate: 4.0   # a run past this many spikes per sample is stopped
