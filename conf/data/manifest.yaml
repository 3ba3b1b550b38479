# A CSV file with a column `path` and, if you like, `label`.
defaults: [/_snippets@_here_, _self_]

name: manifest
path: ???
root: null      # relative paths start here; null for the manifest's folder
encoding: null  # needed only for legacy code pages, such as cp1252
