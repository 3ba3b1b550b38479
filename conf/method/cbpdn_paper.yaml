# SPORCO's CBPDN as the paper ran it; cbpdn.yaml explains the keys. Needs the cbpdn extra.
name: cbpdn_paper
penalty: [0.7, 0.3, 0.1, 0.03, 0.005]
refit: false
upsample: 10
iterations: 1000
tolerance: 5e-3
rho: null
