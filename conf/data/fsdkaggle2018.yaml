# `root` holds FSDKaggle2018.audio_train, FSDKaggle2018.audio_test and FSDKaggle2018.meta.
defaults: [/_snippets@_here_, _self_]

name: fsdkaggle2018
root: ???
split: both       # train, test or both; or validation, once that is set
validation: null  # a share of the training files, or a file that lists them
split_seed: 0     # for that share
copies: null      # identical audio: warn if two splits hold it, draw it together, or ignore it
