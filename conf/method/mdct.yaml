# An orthogonal MDCT (sine window) that keeps its largest coefficients.
name: mdct
# Coefficients kept per sample. One transform serves the whole list.
rate: [0.0005, 0.001, 0.002, 0.004, 0.007, 0.01, 0.015, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5]
hop: 1024  # samples from one frame to the next; a frame is twice as long
