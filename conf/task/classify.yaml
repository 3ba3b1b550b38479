# Train classifiers on each setting's spikes. Writes accuracy.csv and accuracy_vs_spikes.png.
name: classify
classifier: cnn   # cnn, snn, or the import path of your own; or a list
bin_ms: 10        # or a list
seeds: 3          # trainings of each classifier
epochs: 30
batch: 64         # clips in a step; no more are ever binned at once

split: test       # or validation, for tuning: no test file is then opened
# Cross-validation, in place of data.test and data.validation: each fold is tested in turn, while the
# next one validates. split takes the data set's own folds, group makes a fold of each group (such
# as a speaker), and a number deals the groups, or else the recordings, into that many folds.
folds: null
noise_db: []      # also score in noise at each of these SNRs, without retraining
test_noise: null  # a folder of recordings that noise_db then uses in place of white noise
level_db: []      # also score after each of these changes of level

train_noise: null          # a folder of recordings to train in; keep it apart from test_noise
train_noise_db: [0, 30]    # a range, not a list: each mixture draws its SNR between the two ends
train_level_db: [-20, 10]  # the range of each mixture's gain; a single number fixes a value
train_copies: 2            # mixtures of each training clip, beside the clean clip

# Learn each unit's threshold with the classifier, starting from the method's setting (cochlea or
# paper), so as to spend this many spikes a second on clean clips. It may be a list, in which null
# leaves the setting as it is. The column front_ends names each seed's state for a SpikeEncoder.
learn_spikes: null
learn_epochs: 24  # the first epochs, in which it learns; later ones read its codes, which is faster

max_failures: 0     # clips of a split that a method may fail on before its rows fail
spike_budget: null  # spikes a second, above which a search's objective falls
cache: null         # the folder for codes and trained models; by default, cache in out
