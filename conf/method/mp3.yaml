# MP3, for the bit-rate comparison, at whichever sample rate gives each clip the best SNR.
name: mp3
# Bits a second to ask for.
bit_rate: [8000, 16000, 24000, 32000, 48000, 64000, 96000, 160000]
