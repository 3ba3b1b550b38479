# Speech Commands as its results are published: ten words, _unknown_ and _silence_. Each split has a
# tenth as many unknown words, and as many seconds of background noise, as it has command words.
# data.test=FOLDER tests on the separately published test set; so does data.root=FOLDER, alone.
defaults: [/_snippets@_here_, /_labels@_here_, _self_]

name: speech_commands_12
root: ???
sample_rate: null
