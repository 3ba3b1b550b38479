"""The page in headless Chromium."""

from pathlib import Path

import pytest

import spikegpu

from ..sweep.helpers import write_clip
from .browser import CHROMIUM, browser
from .helpers import grid_table

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")

NAME = "\"'><img src=x onerror=window.ran=1>{{7*7}}&amp;"
ERROR = "</td></script><script>window.ran=1</script><!--"
DECODE = """Promise.all([...document.querySelectorAll("audio")].map(audio => new Promise(done => {
    audio.oncanplaythrough = () => done(audio.duration);
    audio.onerror = () => done(audio.error.message);
    audio.load();
})))"""


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    with browser(tmp_path_factory.mktemp("profile")) as tab:
        yield tab


def spiking(audio, sample_rate, gain=0.5):
    if gain == 0:
        raise ValueError(ERROR)
    return spikegpu.Coded(audio=audio * gain, times=[0.01, 0.05], units=[0, 1], n_units=2)


@pytest.mark.filterwarnings("ignore::spikegpu.SpikeGPUWarning")  # Of the labels.
def test_the_page_is_quiet_plays_and_keeps_names_as_text(tab, sweep):
    write_clip(Path("in", NAME, f"{NAME}.wav"), 5)
    sweep({"method.gain": [0.0, 0.5, 0.9], "method.name": NAME}, figure=True, method=spiking)
    page = Path("out/report.html").absolute()
    for width in (1200, 360):
        tab.open(page, width)
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
    assert tab.evaluate(DECODE) == pytest.approx([0.1] * 9, abs=1e-3)
    widths = tab.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) > 3 and all(widths)
    text = tab.evaluate("document.body.innerText")
    assert f"({NAME})" in text and f"{NAME}, gain=0" in text and ERROR in text
    assert tab.evaluate("[window.ran, document.scripts.length]") == [None, 1]
    assert tab.requests() == [page.as_uri()] and tab.complaints() == []


def test_numbers_sort_as_numbers(tab, tmp_path, no_figures):
    settings = [{"decoder": "windowed", "window": window} for window in (900, 10_000, 20)]
    values = [[9.5], [-3], [None], [100]]
    table = grid_table([*settings, {"decoder": "exact"}], values, rates=[0.2])
    table.to_csv(tmp_path / "results.csv", index=False)
    page = spikegpu.report(tmp_path)
    tab.open(page.path)

    def click(heading):
        return tab.evaluate(f"""{{
            const th = [...document.querySelectorAll("th")].find(h => h.innerText == "{heading}");
            th.firstChild.click();
            [...th.closest("table").tBodies[0].rows].map(row => row.cells[th.cellIndex].innerText)
        }}""")

    assert click("window") == ["20", "900", "10000", "exact"]
    assert click("SNR (dB)") == ["-3.0", "9.5", "100.0", ""]
    assert click("SNR (dB)") == ["100.0", "9.5", "-3.0", ""]
    assert tab.complaints() == []


def test_the_page_leaves_a_notebook_alone(tab, tmp_path, no_figures):
    grid_table([{}], [[1]]).to_csv(tmp_path / "results.csv", index=False)
    (tmp_path / "cell.html").write_text(spikegpu.report(tmp_path)._repr_html_(), "utf-8")
    tab.open(tmp_path / "cell.html")
    script = "[getComputedStyle(document.body).maxWidth, typeof keyOf, frames.length]"
    assert tab.evaluate(script) == ["none", "undefined", 1] and tab.complaints() == []
