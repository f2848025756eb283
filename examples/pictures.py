"""Draw every picture in docs/. Run: python examples/pictures.py

A page's own examples draw its pictures, so the two cannot disagree.
"""

import contextlib
import io
import re
import runpy
import sys
import tempfile
from pathlib import Path

from matplotlib import pyplot
from PIL import Image

import kernelmodes as km

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"


def publish(name: str) -> None:
    """Copy a picture from the current folder. A palette makes the file much smaller."""
    picture = Image.open(name).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    picture.save(DOCS / name, optimize=True)
    print(f"docs/{name}")


def draw_page(page: Path) -> None:
    text = page.read_text(encoding="utf-8")
    shown = [x for x in re.findall(r"!\[.*\]\((\w+\.png)\)", text) if f'savefig("{x}")' in text]
    if shown:
        code = "".join(re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL))
        with contextlib.redirect_stdout(io.StringIO()):
            exec(code, {})
        pyplot.close("all")
    for name in shown:
        publish(name)


def main() -> None:
    sys.path.append(str(ROOT / "bench"))
    pyplot.switch_backend("agg")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        co2 = km.read(ROOT / "examples" / "co2.csv")
        figure = km.decompose(co2.signal, t=co2.t).plot(title="Mauna Loa", ylabel="CO₂ (ppm)")
        figure.savefig("co2.png")
        publish("co2.png")
        for page in sorted(DOCS.glob("*.md")):
            draw_page(page)
    try:
        runpy.run_path(str(ROOT / "bench" / "picture.py"), run_name="__main__")
    except ImportError as error:
        print(f"docs/compared.png is left as it was, as it needs the bench extra ({error}).")


if __name__ == "__main__":
    main()
