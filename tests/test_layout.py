"""Imports go one way: a folder imports only from the rows above its own."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "python" / "kernelmodes"
ROWS = [
    {"_native"},
    {"model"},
    {"spectrum"},
    {"fitting"},
    {"kinds"},
    {"peeling", "paper", "gp"},
    {"files", "plot"},
    {"results"},
    {"api"},
    {"scale", "live"},
    {"cli", "sklearn"},
    {"__init__", "__main__"},
]
ROW_OF = {name: number for number, row in enumerate(ROWS) for name in row}


def imported_by(part):
    """The other parts of the package that a folder or a file imports."""
    found = set()
    for path in [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]:
        depth = len(path.relative_to(PACKAGE).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == depth:
                names = [node.module] if node.module else [x.name for x in node.names]
                found |= {name.partition(".")[0] for name in names}
    return found - {part}


def test_no_file_lies_loose():
    assert {x.relative_to(PACKAGE).parts[0].removesuffix(".py") for x in PACKAGE.rglob("*.py")} == (
        set(ROW_OF)
    )


@pytest.mark.parametrize("part", sorted(ROW_OF))
def test_a_part_imports_only_from_rows_above_it(part):
    assert {x for x in imported_by(part) if ROW_OF[x] >= ROW_OF[part]} == set()


def test_results_know_nothing_of_how_they_were_found():
    assert "model" in imported_by("results")
    assert "peeling" not in imported_by("results")
