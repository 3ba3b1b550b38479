# Every audio file under `root`, by default labelled with the folder that it is in.
defaults: [/_snippets@_here_, /_labels@_here_, _self_]

name: folder
root: ???
