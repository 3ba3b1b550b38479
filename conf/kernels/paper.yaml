# The published experiment's gammatones. The lowest tenth of the centres is left out.
name: paper
n_centres: 50  # 50 centres give 45 kernels
