"""The `lean` preset: an encoder that emits only the threshold crossings worth their cost.

Only emitted spikes raise a threshold, so the encoder may skip any crossing and the decoder stays
as it is. With a baseline near zero and a refractory period of 0.3 of a cycle, each cycle of a
response offers a *pair*: a spike as it rises through the baseline, and another where it meets the
falling threshold. The first tells the phase, the gap tells the amplitude, and pairs do not affect
one another. A pursuit picks the pairs, or first spikes alone, that explain the most energy.
"""
