"""The columns in which every table shows a row's setting."""

from typing import Any

from .journal import Record

# Their columns have no prefix.
_SHORT = (
    *("threshold.baseline", "threshold.jump", "threshold.refractory"),
    *("decoder.window", "decoder.ridge"),
)


def columns_of(setting: Record) -> dict[str, Any]:
    """The table's columns for what `Grid.describe` says of a setting."""
    columns = {"setting": setting["id"]}
    for group, values in setting["config"].items():
        for key, value in values.items():
            dotted = f"{group}.{key}"
            # A user's decoder may mean anything by `window`.
            is_short = dotted in _SHORT and not setting.get(f"{group}_target")
            columns[group if key == "name" else key if is_short else dotted] = value
    return columns | {f"{group}.content": value for group, value in setting["contents"].items()}
