# Opus, for the bit-rate comparison. Only its packets are counted, not a container.
name: opus
# Bits a second to ask for.
bit_rate: [6000, 8000, 12000, 16000, 24000, 32000, 48000, 64000, 96000, 160000]
