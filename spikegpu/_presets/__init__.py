"""Ready-made codes, and the search for a requested spike rate or SNR."""

# Where each preset's `Family` is. The command's parser reads this, so nothing is imported here.
PRESETS = {
    "lean": "lean.family.LeanFamily",
    "paper": "paper.PaperFamily",
    "cochlea": "cochlea.CochleaFamily",
}

# The banks that can be asked for by name, and their recipe kinds.
NAMED_BANKS = {"signal": "signal", "lean1": "lean"}
