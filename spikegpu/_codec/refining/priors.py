"""The priors' settings. docs/results/refined.md says how they were set."""

from typing import NamedTuple


class LayerSettings(NamedTuple):
    """One layer's window, and the power to which it raises each clue."""

    window: int  # Samples at 44.1 kHz.
    share: float  # Of what the spikes ask for at each step. A prior's shares sum to 1.
    level: float  # The logarithm of a factor on all its cells.
    tilt: float  # The frequency in kHz. Long windows suit low frequencies.
    nearby: float  # The layer's own cells around this one.
    band: float  # The layer's own mean in this cell's band.
    whole: float  # The whole signal at this cell.
    onset: float  # How far this frame stands out from those around it, in all bands.
    harmonics: float  # How far a harmonic is expected here.
    # The weights of the earlier and the later frame in `nearby` and `band`.
    before: float
    after: float


class Prior(NamedTuple):
    """The belief that a sound is a sum of these layers, each with a sparse spectrogram."""

    layers: tuple[LayerSettings, ...]
    steepness: float  # How sharply it tells loud cells from faint ones.
    # The power of one more clue: how little of a cell the spikes see. It is louder than it looks.
    hidden: float
    last_floor: float  # The logarithm of its last floor over its doubt.
    # Its usual weight in the mix, if the priors predict the held-out spikes fully or not at all.
    usual: tuple[float, float]
    for_the_ear: float = 0.0  # The weight towards which a mix for the ear leans.
    handicap: float = 0.0  # A correlation with the held-out spikes that does not count.
    first_octave: int = 0  # Short windows would invent a rumble, so they have no say below this.


# The columns are window, share, level, tilt, nearby, band, whole, onset, harmonics, before, after.
_ANY_SOUND = (
    LayerSettings(32, 0.06, 0.4, 0.35, 0.6, 0.3, 0.35, 0.7, 0.0, 0.45, 0.1),
    LayerSettings(256, 0.12, 0.2, 0.2, 0.1, 1.0, 0.35, 0.5, 0.0, 0.45, 0.3),
    LayerSettings(1024, 0.25, -0.8, -0.2, 0.6, 0.65, 0.3, -0.15, 0.25, 0.35, 0.25),
    LayerSettings(4096, 0.24, -2.1, -0.9, 0.6, 0.3, 0.8, 0.25, 0.25, 0.1, 0.05),
    LayerSettings(16384, 0.33, -1.3, -0.55, 0.85, 0.3, 0.15, 0.25, 0.0, 0.45, 0.45),
)
_BURSTS = (LayerSettings(512, 1, -3.6, -0.7, 0.55, 1.05, 0.0, 0.5, 0.0, 0.45, 0.2),)
_TONES = (LayerSettings(8192, 1, -1.1, -0.15, 1.0, 0.15, 0.0, 0.0, 0.25, 0.3, 0.25),)
_CLICKS = (LayerSettings(16, 1, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.3, 0.3),)

PRIORS = (
    # Long windows join a voice's harmonics across the gaps, which is heard more than the SNR shows.
    Prior(_ANY_SOUND, 0.6, hidden=1.0, last_floor=-0.8, usual=(0.7, 1.0), for_the_ear=0.5),
    Prior(_TONES, 0.6, hidden=0.65, last_floor=-1.2, usual=(0.25, -0.1), for_the_ear=0.6),
    Prior(_BURSTS, 0.7, hidden=0.95, last_floor=-3.5, usual=(0.05, 0.65), first_octave=1),
    # Spikes come at loud instants, which flatters the prior for clicks.
    Prior(_CLICKS, 0.5, hidden=0.0, last_floor=-4.0, usual=(0, 0), handicap=0.15, first_octave=1),
)
