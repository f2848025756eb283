"""The examples in the README and the manual run, and the files that they name exist."""

import logging
import re
import shlex
import shutil
from pathlib import Path

import pytest
from matplotlib import pyplot

from kernelmodes.cli import main

ROOT = Path(__file__).parents[1]
PAGES = {
    str(path.relative_to(ROOT)): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
}
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
EXAMPLE = re.compile(r"^(```python|kernelmodes decompose)", re.MULTILINE)
# Drawn by bench/picture.py.
NOT_FROM_A_PAGE = {"docs/compared.png"}


@pytest.mark.parametrize("name", [name for name, text in PAGES.items() if EXAMPLE.search(text)])
def test_the_examples_of_a_page_run_in_order_and_draw_its_pictures(
    name, tmp_path, monkeypatch, caplog
):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    caplog.set_level(logging.WARNING, "kernelmodes")  # and back after the test, whatever it sets
    pyplot.switch_backend("agg")
    text, names = PAGES[name], {"__name__": "page"}
    for block in BLOCK.finditer(text):
        if block[1] == "python":
            above = "\n" * text.count("\n", 0, block.start(2))  # so errors give the page's line
            exec(compile(above + block[2], ROOT / name, "exec"), names)
        for command in re.findall(r"^kernelmodes (decompose .*)", block[2], re.MULTILINE):
            assert main(shlex.split(command)) == 0, command
    pyplot.close("all")
    shown = set(re.findall(r"!\[.*\]\((\S+)\)", text)) - NOT_FROM_A_PAGE
    assert [x for x in shown if not Path(x).exists()] == []


def test_the_first_page_quotes_what_the_command_prints(capsys):
    main(["decompose", str(ROOT / "examples" / "co2.csv")])
    printed = " ".join(capsys.readouterr().out.split())
    head, row = re.search(r"```text\n(.*)\n(.*)\n```", PAGES["docs/index.md"]).groups()
    assert " ".join(head.split()) in printed
    assert " ".join(row.split()[1:]) in printed


@pytest.mark.parametrize("name", PAGES)
def test_the_links_of_a_page_lead_somewhere(name):
    for file, anchor in re.findall(r"\]\((?!https?:)([\w/.]*)#?([\w-]*)\)", PAGES[name]):
        target = (ROOT / name).parent / file if file else ROOT / name
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]


def test_the_source_files_that_the_manual_names_exist():
    named = set(re.findall(r"`([\w/]+\.(?:py|cpp))`", "".join(PAGES.values())))
    folders = ROOT, ROOT / "python" / "kernelmodes"
    assert named
    assert [x for x in named if not any((folder / x).exists() for folder in folders)] == []


def test_the_readme_links_to_every_page():
    linked = set(re.findall(r"\((docs/\w+\.md)", PAGES["README.md"]))
    assert linked == {Path(name).as_posix() for name in PAGES} - {"README.md"}
