# The log-mel spectrogram: no spikes, but the dense reference for task=classify.
name: logmel
bands: 32
low: 50          # Hz
high: 7600       # Hz, or half the sample rate if that is less
window_ms: 25
hop_ms: 10
floor_db: -100   # below a full-scale sine
