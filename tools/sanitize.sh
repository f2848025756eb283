#!/usr/bin/env bash
# Builds the kernels with GCC's address and undefined-behaviour sanitizers in a new environment,
# and runs their tests. Arguments go to pytest, in place of the list of tests below.
# SKBUILD_CMAKE_DEFINE and CMAKE_CXX_COMPILER_LAUNCHER reach the build.
source "$(dirname "$0")/common.sh"
cd "$checkout"

python3 -m venv "$scratch/venv"
source "$scratch/venv/bin/activate"

SKBUILD_CMAKE_DEFINE="KERNELMODES_SANITIZE=ON${SKBUILD_CMAKE_DEFINE:+;$SKBUILD_CMAKE_DEFINE}" \
  SKBUILD_INSTALL_STRIP=false pip install --quiet ".[test]"

(($#)) || set -- tests/{model,spectrum,fitting,kinds} tests/paper/test_microlocal.py \
  tests/peeling/test_known_waveforms.py tests/gp/test_gp_modules.py

# Python is not built with the sanitizer, whose runtime must come first and must find the C++
# library to follow exceptions. Python also keeps memory until it exits, which is no leak.
LD_PRELOAD="$("${CXX:-g++}" -print-file-name=libasan.so) $("${CXX:-g++}" -print-file-name=libstdc++.so)"
export LD_PRELOAD ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=print_stacktrace=1
python -c 'import kernelmodes; print(kernelmodes.build_info())'
# A report ends the process, so pytest must not hold it back.
pytest --capture=sys "$@"
