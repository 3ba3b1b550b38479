"""A name for each row's decoder, which the columns `decoder` and `window` give only together."""

import pandas as pd

EXACT = "exact"
# A method that takes no `decoder`, such as a preset or a baseline.
BUILT_IN = "built in"
_NAMES = {"": BUILT_IN, "windowed": EXACT, "paper": "paper's window rule"}


def decoding_names(table: pd.DataFrame) -> pd.Series:
    """Each row's decoder as text that is never missing, such as "exact" or "window 2000"."""
    columns = table.reindex(columns=["decoder", "window"])
    if "decoder" not in table and "window" in table:
        columns["decoder"] = "windowed"
    names = [
        _NAMES.get(decoder, decoder) if pd.isna(window) else f"window {window:.0f}"
        for decoder, window in zip(
            columns["decoder"].astype(object).fillna(""), columns["window"], strict=True
        )
    ]
    return pd.Series(names, index=table.index, dtype=str)


def with_decoding(table: pd.DataFrame) -> pd.DataFrame:
    """A table of reconstructions with the column `decoding`; any other table as it is."""
    # A stored folder may have a user's measure of that name.
    is_taken = "decoding" in table and table["decoding"].dtype == float and len(table) > 0
    if is_taken or "method" not in table or "snr_db" not in table:
        return table
    return table.assign(decoding=decoding_names(table))
