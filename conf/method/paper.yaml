# The paper preset, with the refractory period found for a requested rate or SNR (9 ms if neither).
defaults: [/_preset@_here_, _self_]

name: paper
