#!/usr/bin/env bash
# Builds and tests with Clang, on the newest Python, and on 64-bit ARM under emulation.
# Name some of clang, newest and arm to run only those. It runs on Debian or Ubuntu for x86-64.
source "$(dirname "$0")/common.sh"
cd "$checkout"

# install_and_test PYTHON
install_and_test() {
  "$1" -m pip install --quiet ".[test]"
  "$1" -c 'import sys, kernelmodes; print(sys.version, kernelmodes.build_info())'
  "$1" -m pytest -q
}

on_clang() {
  needs clang++ "the packages clang and libomp-dev"
  clang++ --version
  python3 -m venv "$scratch/clang"
  CC=clang CXX=clang++ install_and_test "$scratch/clang/bin/python"
}

on_newest() {
  conda_forge "$scratch/newest" python-gil pip
  install_and_test "$scratch/newest/bin/python"
}

on_arm() {
  needs aarch64-linux-gnu-g++ "the package g++-aarch64-linux-gnu"
  needs qemu-aarch64 "the package qemu-user"
  local root=$scratch/arm version=3.12
  local python=$root/bin/emulated
  CONDA_OVERRIDE_GLIBC=2.28 conda_forge "$root" --platform linux-aarch64 --no-pyc "python=$version" pip
  # Python takes this script for itself, so the processes that it starts are emulated too.
  cat >"$python" <<SCRIPT
#!/bin/sh
exec qemu-aarch64 -cpu cortex-a72 -L /usr/aarch64-linux-gnu -0 "$python" "$root/bin/python$version" "\$@"
SCRIPT
  chmod +x "$python"
  requirements build run test >"$scratch/arm.txt"
  python3 -m pip install --quiet --no-compile --no-warn-conflicts --only-binary :all: --python-version "$version" \
    --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
    --upgrade --target "$root/lib/python$version/site-packages" --requirement "$scratch/arm.txt"
  CC=aarch64-linux-gnu-gcc CXX=aarch64-linux-gnu-g++ \
    CMAKE_ARGS="-DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 -DCMAKE_CROSSCOMPILING_EMULATOR=env" \
    "$python" -m pip install --quiet --no-build-isolation --no-deps .
  "$python" -c 'import platform, kernelmodes; print(platform.machine(), kernelmodes.build_info())'
  # Emulation is slow, so these are the tests of the kernels, and of whole decompositions.
  "$python" -m pytest -q tests/{model,spectrum,fitting,kinds} tests/paper/test_microlocal.py \
    tests/peeling/test_known_waveforms.py tests/native/test_builds.py
}

(($#)) || set -- clang newest arm
for platform; do
  declare -F "on_$platform" >/dev/null || { echo "Give clang, newest or arm, not $platform." >&2; exit 2; }
done
for platform; do
  step "$platform"
  "on_$platform"
done
step "All passed"
