# The log-mel spectrogram: no spikes, but the dense reference for task=classify.
name: logmel
bands: 32        # mel bands
low: 50          # the lowest frequency, in Hz
high: 7600       # the highest, or half the sample rate if that is less
window_ms: 25    # the length of a frame
hop_ms: 10       # from one frame to the next
floor_db: -100   # the lowest level, relative to a full-scale sine
