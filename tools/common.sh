# What the scripts here start with: a scratch folder, a clean environment, and some helpers.
set -euo pipefail
checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset PYTHONPATH
export PIP_DISABLE_PIP_VERSION_CHECK=1

step() { printf '\n== %s (at %d s)\n' "$1" "$SECONDS"; }

# needs COMMAND WHERE: stops unless the command is installed.
needs() { command -v "$1" >/dev/null || { echo "$0 needs $1. Install $2." >&2; exit 1; }; }

# conda_forge FOLDER PACKAGE...: makes an environment.
conda_forge() {
  needs micromamba "it from conda-forge"
  micromamba create --quiet --yes --override-channels --channel conda-forge --prefix "$@"
}

# requirements GROUP...: those of pyproject.toml, one a line. A group is build, run or an extra.
requirements() {
  python3 - "$checkout/pyproject.toml" "$@" <<'PYTHON'
import sys
import tomllib

with open(sys.argv[1], "rb") as file:
    settings = tomllib.load(file)
groups = settings["project"]["optional-dependencies"]
groups |= {"build": settings["build-system"]["requires"], "run": settings["project"]["dependencies"]}
wanted = sys.argv[2:]
for group in wanted:
    for line in groups[group]:
        if line.startswith("kernelmodes["):
            wanted += line.removeprefix("kernelmodes[").removesuffix("]").split(",")
        else:
            print(line)
PYTHON
}
