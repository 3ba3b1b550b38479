# A bank written by spikegpu.save_bank.
name: file
path: ???  # the bank file
