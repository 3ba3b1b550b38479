# What every source of clips shares.
seconds: 2.27        # the longest snippet; null for whole files
samples: null        # the same in samples; replaces seconds
random_start: false  # start at a seeded random place instead of the beginning
sample_rate: 44100   # resample to this; null keeps each file's own
channel: null        # 0 is the first; null mixes all down
signal_rate: null    # in Hz, for .npy and CSV signals, which state none
columns: null        # of those signals, as names or numbers joined by +; null for all

seed: 0              # shuffles the clips, and places random starts
min_seconds: 0       # leave out shorter files
skip: 0              # then pass over this many
limit: null          # then take this many

shards: 1            # split what is left among this many jobs
shard: 0             # and take this part
