"""The Python in the README and the manual runs, and the files that they name exist."""

import logging
import re
from pathlib import Path

import pytest
from matplotlib import pyplot

ROOT = Path(__file__).parents[1]
PAGES = {
    str(path.relative_to(ROOT)): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
}
PYTHON = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("name", [name for name, text in PAGES.items() if PYTHON.search(text)])
def test_the_examples_of_a_page_run_in_order(name, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.WARNING, "kernelmodes")  # and back after the test, whatever it sets
    pyplot.switch_backend("agg")
    text, names = PAGES[name], {"__name__": "page"}
    for block in PYTHON.finditer(text):
        above = "\n" * text.count("\n", 0, block.start(1))  # so that errors give the page's line
        exec(compile(above + block[1], ROOT / name, "exec"), names)
    pyplot.close("all")


def test_the_source_files_that_the_manual_names_exist():
    named = set(re.findall(r"`([\w/]+\.(?:py|cpp))`", "".join(PAGES.values())))
    folders = ROOT, ROOT / "python" / "kernelmodes"
    assert named
    assert [x for x in named if not any((folder / x).exists() for folder in folders)] == []


def test_the_readme_links_to_every_page():
    linked = set(re.findall(r"\((docs/\w+\.md)", PAGES["README.md"]))
    assert linked == {Path(name).as_posix() for name in PAGES} - {"README.md"}
