# The files that a CSV or TSV table lists, or a plain list of paths.
defaults: [/_snippets@_here_, /_labels@_here_, _self_]

name: manifest
path: ???
root: null          # relative paths start here; null for the manifest's folder
path_column: null   # null for the column named path,
label_column: null  # and for those named label, split and group, if the table has them
split_column: null
group_column: null
