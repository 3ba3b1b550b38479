# A GPU. It is an error if there is none.
defaults: [auto, _self_]

name: cuda
