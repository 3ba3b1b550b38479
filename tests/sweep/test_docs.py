"""The examples of the page on one's own methods run as it says."""

import re
import shlex
import sys
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "own-methods.md"


def test_the_command_finds_the_rows_of_the_python_example(run, monkeypatch):
    text = PAGE.read_text(encoding="utf-8")
    function, batch_class = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    (command,) = re.findall(r"```sh\n(.*?)```", text, re.DOTALL)
    monkeypatch.setattr("spikegpu._sweep.results.drawing.draw_reconstruction", lambda *_: [])
    monkeypatch.setattr(sys, "path", sys.path[:])
    cell = {"__name__": "__main__"}
    for example in (function, batch_class):
        exec(example, cell)
        assert set(cell["table"]["status"]) == {"ok"}
    Path("mine.py").write_text(function.partition("table = ")[0])
    try:
        assert "0 computed, 12 reused" in run(*shlex.split(command.replace("\\\n", ""))[1:]).out
    finally:
        sys.modules.pop("mine", None)
