# The cochlea preset's gammatones: four an octave from 105 Hz, the same at every sample rate.
name: cochlea
top: 8000.0  # Hz; a higher one adds units
sharp: null  # narrow kernels, for the sound; null: for a rate of 600 a second or more
