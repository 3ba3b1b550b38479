# Twelve CC0 recordings that come with the package.
defaults: [_snippets, _self_]

name: bundled
