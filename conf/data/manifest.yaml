# The files or segments that a table lists (CSV, TSV or JSON Lines), or a plain list of paths.
defaults: [/_snippets@_here_, /_labels@_here_, _self_]

name: manifest
path: ???              # the table
root: null             # relative paths start here; null for the manifest's folder
path_column: null      # null for the column named path, or as NeMo, Hugging Face or Raven name it
label_column: null     # null for the column named label, if the table has one
split_column: null     # null for the column named split, if the table has one
group_column: null     # null for the column named group, if the table has one
start_column: null     # each segment's start or offset, in seconds; none makes each row a whole file
end_column: null       # each segment's end, in seconds
duration_column: null  # each segment's length in seconds, in place of its end
