# @package _global_
# Intelligibility of the cochlea preset's default code. Give data.root, a folder of sentences.
defaults:
  - keywords_speech
  - _self_
