# Speech Commands: a folder for each word, two lists for the splits, and the speaker as the group.
defaults: [/_snippets@_here_, /_labels@_here_, _self_]

name: speech_commands
root: ???
sample_rate: null
