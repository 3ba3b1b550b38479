# Train classifiers on each setting's spikes. Writes accuracy.csv and accuracy_vs_spikes.png.
name: classify
classifier: cnn   # cnn, snn, or the import path of your own; or a list
bin_ms: 10        # or a list
seeds: 3          # trainings of each classifier
epochs: 30
batch: 64         # clips in a step; no more are ever binned at once

split: test       # or validation, for tuning: no test file is then opened
noise_db: []      # also score under white noise at these SNRs, without retraining
level_db: []      # and after these changes of level

max_failures: 0     # clips of a split that a method may fail on before its rows fail
spike_budget: null  # spikes a second, above which a search's objective falls
cache: null         # the folder for codes and trained models; by default, cache in out
