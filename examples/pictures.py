"""Draw the pictures in docs/. Run: python examples/pictures.py"""

import re
import sys
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import kernelmodes as km

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "bench"))

import signals  # noqa: E402


def save(result: km.Decomposition, name: str, **labels: str) -> None:
    path = ROOT / "docs" / name
    result.plot(ax=Figure(layout="constrained"), **labels).savefig(path, dpi=100)
    # A palette makes the file much smaller.
    Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        path, optimize=True
    )


co2 = km.read(ROOT / "examples" / "co2.csv")
save(km.decompose(co2.signal, t=co2.t), "co2.png", title="Mauna Loa", ylabel="CO₂ (ppm)")
case = signals.paper("crossing")
save(km.decompose(case.signal, t=case.t, waveform="triangle"), "crossing.png")
page: dict = {}
for code in re.findall(
    r"```python\n(.*?)```", (ROOT / "docs" / "living.md").read_text(), re.DOTALL
):
    exec(code, page)
for name in "voice", "heart", "machine":
    save(page[name], f"{name}.png", kind="modes" if name != "voice" else "overview")
