#!/usr/bin/env bash
# Builds a manylinux_2_28 wheel for x86-64 with every instruction set, for the Python that is
# python3, and runs the main job from it in a new environment. The wheel is left in dist/.
source "$(dirname "$0")/common.sh"
cd "$scratch"

step "Install a compiler for glibc 2.28"
conda_forge "$scratch/tools" gxx_linux-64=14 sysroot_linux-64=2.28
python3 -m venv builder
builder/bin/pip install --quiet build auditwheel patchelf
export PATH="$scratch/builder/bin:$PATH"

step "Build the sdist, and a wheel from it"
# The C++ library of those systems is older than the compiler's, so the wheel holds a private one.
compiler=$scratch/tools/bin/x86_64-conda-linux-gnu
CC=$compiler-gcc CXX=$compiler-g++ LDFLAGS="-static-libstdc++ -static-libgcc -Wl,--exclude-libs,ALL" \
  python -m build --outdir built --config-setting cmake.define.KERNELMODES_LEVELS=all "$checkout"

step "Add OpenMP's library, and check the wheel"
LD_LIBRARY_PATH=$scratch/tools/lib \
  auditwheel repair --plat manylinux_2_28_x86_64 --only-plat --wheel-dir repaired built/*.whl
auditwheel show repaired/*.whl

step "Run it without the compiler's libraries"
rm -r tools
python3 -m venv user
user/bin/pip install --quiet repaired/*.whl
user/bin/python "$checkout/tools/check_install.py"

mkdir -p "$checkout/dist"
cp repaired/*.whl "$checkout/dist"
step "All passed"
