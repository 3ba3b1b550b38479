# The paper's threshold. For each clip, baseline and jump are both divided by 10 until the baseline
# is at most 1/100 of the peak response.
name: paper
baseline: 1.05e-3  # where the threshold rests
jump: 0.105        # how far a spike raises it
refractory: [0.06, 0.035, 0.0227, 0.014, 0.009, 0.005]  # seconds in which a jump falls back
max_rate: 4.0      # a run past this many spikes per sample is stopped
