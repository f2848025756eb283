#!/usr/bin/env bash
# Builds and tests with the lowest version of every requirement that pyproject.toml declares.
# Run it with the oldest Python that is supported. Arguments go to pytest.
source "$(dirname "$0")/common.sh"
cd "$checkout"

step "Install the lowest versions"
python3 -m venv "$scratch/venv"
requirements build run test | sed 's/>=/==/' | tee "$scratch/lowest.txt"
"$scratch/venv/bin/pip" install --quiet --requirement "$scratch/lowest.txt"

step "Build"
"$scratch/venv/bin/pip" install --quiet --no-build-isolation --no-deps .

step "Test"
# Old libraries use names that their own, newer requirements have deprecated.
"$scratch/venv/bin/pytest" -q -W ignore::DeprecationWarning "$@"
