# SPORCO's CBPDN at its best. Needs the cbpdn extra.
name: cbpdn
# λ, as a share of the smallest λ that gives no events.
penalty: [0.3, 0.1, 0.03, 0.01, 0.002, 0.0004]
# Orient the kernels like a spike's atoms, and refit the amplitudes on the support.
refit: true
upsample: 1
iterations: 300
tolerance: 1e-3
# ADMM's step parameter, as a multiple of λ; null lets SPORCO adapt it.
rho: 10
