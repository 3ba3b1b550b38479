# Convolutional basis pursuit denoising (CBPDN) from SPORCO, at its best settings.
# Needs the cbpdn extra.
name: cbpdn
# λ, as a share of the smallest λ that gives no events.
penalty: [0.1, 0.04, 0.015, 0.006, 0.002, 0.0007, 0.0001]
# Orient the kernels like a spike's atoms, and refit the amplitudes on the support.
refit: true
upsample: 1      # code the clip at this many times its sample rate
iterations: 300  # the most steps of the solver, ADMM
tolerance: 1e-3  # the solver stops once its relative residuals are below this
# ADMM's step parameter, as a multiple of λ; null lets SPORCO adapt it.
rho: 0.3
