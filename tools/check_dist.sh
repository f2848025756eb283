#!/usr/bin/env bash
# Builds the sdist and a manylinux wheel. Installs each, and the last commit by its git URL, in a
# new environment outside the checkout, and runs the main job there. What passes is left in dist/.
# SKBUILD_CMAKE_DEFINE and CMAKE_CXX_COMPILER_LAUNCHER reach every build.
source "$(dirname "$0")/common.sh"
commit=$(git -C "$checkout" rev-parse HEAD)
cd "$scratch"

check() {
  step "Install $1"
  python3 -m venv --clear user
  user/bin/pip install --quiet "$1"
  user/bin/python "$checkout/tools/check_install.py"
}

step "Build the sdist, and a wheel from it"
python3 -m venv builder
builder/bin/pip install --quiet build auditwheel patchelf
builder/bin/python -m build --outdir built "$checkout"

step "Repair the wheel"
PATH="$scratch/builder/bin:$PATH" auditwheel repair --wheel-dir repaired built/*.whl

check repaired/*manylinux*.whl
check built/*.tar.gz
check "git+file://$checkout@$commit"

mkdir -p "$checkout/dist"
cp built/*.tar.gz repaired/*.whl "$checkout/dist"
step "All passed"
