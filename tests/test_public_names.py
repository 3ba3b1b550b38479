"""The public names are typed for a user's editor, and imported only when used."""

import ast
import subprocess
import sys
from pathlib import Path

import spikegpu


def test_type_checkers_are_told_where_each_name_lives():
    tree = ast.parse(Path(spikegpu.__file__).read_text())
    (typed,) = (node for node in tree.body if isinstance(node, ast.If))
    # Only `import a as a` counts as an export.
    told = {name.asname: line.module for line in typed.body for name in line.names}
    assert told == spikegpu._HOMES | dict.fromkeys(spikegpu._MODULES)
    assert all(getattr(spikegpu, name).__name__ == name for name in spikegpu.__all__)


def test_importing_the_package_imports_nothing_heavy():
    heavy = "{'torch', 'numpy', 'numba', 'pandas', 'hydra'}"
    program = f"import sys, spikegpu; assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)
