# What method=lean and method=paper share. Set at most one of rate and snr; either may be a list.
rate: null     # spikes per sample
snr: null      # dB
compact: false # round the times, for fewer bits

# Damage, for robustness experiments. SNR is always measured against the clean clip.
input_snr: null       # add white noise this many dB below the clip before encoding
jitter: 0.0           # move each spike by a Gaussian error of this many seconds
lost: 0.0             # drop this share of the spikes
expected_jitter: null # what the decoder is told; null tells it the truth
ridge: null           # the decoder's ridge; null for its default
