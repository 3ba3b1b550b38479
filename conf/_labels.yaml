# Labels and splits of your own files. Join several names with +, as in george+lucas.
label_depth: null  # the folder that is the label: 1 the outermost, -1 the one that holds the file
pattern: null      # or parts of the path, as in "{label}_{group}_*" or "{split}/{label}/*"
classes: null      # these classes only, in this order; or a file with one on each line
exclude: null      # files or folders to leave out

test: null         # a share such as 0.2, a file that lists paths, or names of folds or groups
validation: null   # the same; what is left is the split train
split_seed: 0      # for the shares
split: null        # take this split only; null takes every file
copies: null       # identical audio: warn if it lies in two splits, keep it together in a draw, or
                   # ignore it and open no file to look; null is together for segments, JSON Lines
                   # and folds, and warn otherwise

encoding: null     # of a table or list in a legacy code page that the names on disk do not settle
