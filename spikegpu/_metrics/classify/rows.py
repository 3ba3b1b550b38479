"""Which rows of an accuracy table belong together."""

import pandas as pd

# Rows that agree in these differ only in their code, and so can be compared.
COMPARABLE = ("dataset", "split", "classifier", "bin_ms", "epochs", "batch", "training")
# Columns that the first releases lacked, with the value that their rows have.
_ADDED = {"training": "clean"}


def with_added_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Any release's table, or several joined, as today's."""
    filled = {
        name: table[name].fillna("").replace("", value) if name in table else value
        for name, value in _ADDED.items()
    }
    return table.assign(**filled)
