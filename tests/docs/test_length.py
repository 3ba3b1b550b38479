"""The parts of the manual that are read from start to end stay short."""

import json
import re

from .pages import ROOT, prose


def count_words(text):
    """Outside the code blocks. A table's rules and a link's target do not count."""
    shown = re.sub(r"\]\([^)]*\)", "]", prose(text))
    return sum(bool(re.search(r"\w", word)) for word in shown.split())


def words_of_pages(pattern):
    return sum(count_words(page.read_text(encoding="utf-8")) for page in ROOT.glob(pattern))


def test_the_tutorials_and_how_to_pages_have_at_most_6000_words():
    tutorials = words_of_pages("docs/tutorials/*.md")
    for path in ROOT.glob("notebooks/*.ipynb"):
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        texts = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
        tutorials += sum(map(count_words, texts))
    assert 0 < tutorials <= 1500
    assert tutorials + words_of_pages("docs/how-to/*.md") <= 6000


def test_what_counts_as_a_word():
    assert count_words("# A [b c](d.md)\n\n| e | `f` |\n|---|---|\n```sh\ng h\n```\n") == 5
