# Twelve CC0 recordings that come with the package.
defaults: [/_snippets@_here_, _self_]

name: bundled
