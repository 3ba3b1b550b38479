import base64
import html
import io
import re
from pathlib import Path

import pandas as pd
import soundfile


def page_text(path="out/report.html"):
    """What a reader sees."""
    body = Path(path).read_text(encoding="utf-8").partition("<body>")[2].partition("<script")[0]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def sounds(path="out/report.html"):
    """Each sound's samples and sample rate, in the page's order."""
    found = re.findall(r"data:audio/wav;base64,([^\"]*)", Path(path).read_text(encoding="utf-8"))
    return [soundfile.read(io.BytesIO(base64.b64decode(each))) for each in found]


def grid_table(settings, values, rates=(0.1, 0.4), column="snr_db"):
    """A flat curve for each setting, at `values[setting][clip]`. A value of None is a failure."""
    base = {"method": "spikes", "threshold": "rms", "baseline": 0.02, "jump": 2.0}
    return pd.DataFrame(
        base
        | setting
        | {"setting": f"{number}-{rate}", "clip": f"clip{clip}", "refractory": 0.002 / rate}
        | {"status": "error" if value is None else "ok", "error": "", "spike_rate": rate}
        | {"snr_db": 1.0, column: float("nan") if value is None else float(value)}
        for number, (setting, row) in enumerate(zip(settings, values, strict=True))
        for clip, value in enumerate(row)
        for rate in rates
    )
