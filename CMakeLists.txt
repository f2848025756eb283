cmake_minimum_required(VERSION 3.21)
project(kernelmodes LANGUAGES C CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

set(KERNELMODES_LEVELS native CACHE STRING
    "Instruction sets to build: native, all, or a list of baseline and any of avx2 and avx512")
option(KERNELMODES_OPENMP "Use OpenMP where the compiler has it" ON)
option(KERNELMODES_SANITIZE "Check addresses and undefined behaviour; see tools/sanitize.sh" OFF)
option(KERNELMODES_BENCHMARKS "Build bench/kernels.cpp, which needs Google Benchmark" OFF)

set(levels ${KERNELMODES_LEVELS})
if(levels MATCHES "^(native|all)$")
  set(levels baseline)
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|amd64|AMD64)$" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
    if(KERNELMODES_LEVELS STREQUAL "all")
      list(APPEND levels avx2 avx512)
    else()
      # AVX-512 is not used unless asked for. Where this CPU cannot be asked, AVX2 is built: the
      # choice is made again at import.
      if(NOT MSVC AND NOT CMAKE_CROSSCOMPILING)
        include(CheckCSourceRuns)
        check_c_source_runs(
          [[int main(void) { return !__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma"); }]]
          CPU_HAS_AVX2)
      endif()
      if(CPU_HAS_AVX2 OR NOT DEFINED CPU_HAS_AVX2)
        list(APPEND levels avx2)
      endif()
    endif()
  endif()
elseif(NOT levels MATCHES "^((baseline|avx2|avx512);?)+$" OR NOT baseline IN_LIST levels)
  message(FATAL_ERROR "KERNELMODES_LEVELS is '${levels}'. Give native, all, or baseline with any of avx2 and avx512.")
endif()
message(STATUS "Instruction sets: ${levels}")

if(MSVC)
  set(flags_avx2 /arch:AVX2)
  set(flags_avx512 /arch:AVX512)
else()
  set(flags_all -Wall -Wextra -fno-math-errno -ffp-contract=fast)
  set(flags_avx2 -mavx2 -mfma)
  set(flags_avx512 ${flags_avx2} -mavx512f -mavx512cd -mavx512dq -mavx512bw -mavx512vl)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # GCC 12 warns about the deliberately undefined registers in its own AVX-512 intrinsics.
    list(APPEND flags_avx512 -Wno-maybe-uninitialized -Wno-uninitialized)
  endif()
endif()

if(KERNELMODES_SANITIZE)
  if(MSVC)
    message(FATAL_ERROR "KERNELMODES_SANITIZE needs GCC or Clang. Turn it off for MSVC.")
  endif()
  # These follow the build type's flags, so Eigen and the standard library check indices too.
  add_compile_options(-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
                      -fno-omit-frame-pointer -O1 -g1 -UNDEBUG -D_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=address,undefined)
endif()

# Headers come from the system or from the build requirements. Nothing is downloaded.
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
function(find_python_package name result)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
            "import importlib.util as u; print(u.find_spec('${name}').submodule_search_locations[0])"
    OUTPUT_VARIABLE folder OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  file(TO_CMAKE_PATH "${folder}" folder)
  set(${result} "${folder}" PARENT_SCOPE)
endfunction()
find_python_package(pybind11 pybind11_folder)
find_package(pybind11 CONFIG REQUIRED HINTS "${pybind11_folder}")
find_package(Eigen3 CONFIG REQUIRED HINTS "${pybind11_folder}/.."
             PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)
find_python_package(pythran pythran_folder)
find_path(POCKETFFT_INCLUDE_DIR pythonic/numpy/fft/pocketfft.hpp HINTS "${pythran_folder}" REQUIRED)
find_package(xsimd 14 CONFIG QUIET)
if(NOT xsimd_FOUND)
  find_path(XSIMD_INCLUDE_DIR xsimd/xsimd.hpp HINTS "${pythran_folder}" REQUIRED)
  add_library(xsimd INTERFACE IMPORTED)
  target_include_directories(xsimd INTERFACE "${XSIMD_INCLUDE_DIR}")
endif()
if(KERNELMODES_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
endif()

file(GLOB kernel_sources CONFIGURE_DEPENDS cpp/*/*.cpp)
list(FILTER kernel_sources EXCLUDE REGEX "/cpp/bindings/[^/]*$")
file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)

# One module per instruction set. Objects of different sets must never be linked together: they
# would share Eigen's inline functions, and an older CPU would run the newer one's copy.
foreach(level IN LISTS levels)
  add_library(kernels_${level} STATIC ${kernel_sources})
  target_include_directories(kernels_${level} PUBLIC cpp)
  target_include_directories(kernels_${level} SYSTEM PRIVATE "${POCKETFFT_INCLUDE_DIR}")
  target_compile_definitions(kernels_${level} PUBLIC EIGEN_DONT_PARALLELIZE)
  target_compile_options(kernels_${level} PUBLIC ${flags_all} ${flags_${level}})
  target_link_libraries(kernels_${level} PUBLIC Eigen3::Eigen xsimd)
  # Parsing these is most of a small kernel's compile time.
  target_precompile_headers(kernels_${level} PRIVATE <xsimd/xsimd.hpp> <Eigen/Core>)
  if(OpenMP_CXX_FOUND)
    target_link_libraries(kernels_${level} PUBLIC OpenMP::OpenMP_CXX)
  endif()

  # The bindings do no arithmetic, and are quicker to compile for size.
  pybind11_add_module(_${level} NO_EXTRAS OPT_SIZE ${binding_sources})
  target_compile_definitions(_${level} PRIVATE KERNELMODES_MODULE=_${level})
  target_link_libraries(_${level} PRIVATE kernels_${level})
  # Alone, each file would spend five seconds on the same code of pybind11. Each has a
  # `registration`, which is renamed; their other names must differ.
  set_target_properties(_${level} PROPERTIES
    UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0 UNITY_BUILD_UNIQUE_ID KERNELMODES_FILE
    UNITY_BUILD_CODE_BEFORE_INCLUDE "#define registration KERNELMODES_FILE")
  install(TARGETS _${level} DESTINATION kernelmodes/_native)
endforeach()

# The walk along ridges is Python that Cython compiles. The module takes the source file's place.
add_custom_command(
  OUTPUT walk.c
  COMMAND "${Python_EXECUTABLE}" -m cython -3 --module-name kernelmodes.spectrum.walk
          "${CMAKE_CURRENT_SOURCE_DIR}/python/kernelmodes/spectrum/walk.py" -o walk.c
  DEPENDS python/kernelmodes/spectrum/walk.py
  VERBATIM)
python_add_library(walk MODULE WITH_SOABI walk.c)
install(TARGETS walk DESTINATION kernelmodes/spectrum)

# The notices of the headers that are compiled in must go with a binary. Each header opens with its
# own, and pocketfft's spells out the three clauses that xsimd and pybind11 refer to.
set(notices "${CMAKE_CURRENT_BINARY_DIR}/NOTICES.txt")
file(WRITE "${notices}" "These modules hold code of the following libraries, unchanged.\n"
                        "Eigen's source is at https://gitlab.com/libeigen/eigen.\n")
get_target_property(eigen_folders Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
foreach(header Eigen/Core pybind11/pybind11.h xsimd/xsimd.hpp pythonic/numpy/fft/pocketfft.hpp)
  unset(path)
  find_file(path ${header} NO_CACHE REQUIRED HINTS ${eigen_folders} ${pybind11_INCLUDE_DIRS}
            ${xsimd_INCLUDE_DIRS} ${XSIMD_INCLUDE_DIR} "${POCKETFFT_INCLUDE_DIR}")
  file(READ "${path}" text)
  string(FIND "${text}" "\n#" end)
  string(SUBSTRING "${text}" 0 ${end} text)
  file(APPEND "${notices}" "\n${header}\n\n${text}")
endforeach()
install(FILES "${notices}" DESTINATION kernelmodes/_native)

if(KERNELMODES_BENCHMARKS)
  find_package(benchmark CONFIG REQUIRED)
  foreach(level IN LISTS levels)
    add_executable(bench_${level} bench/kernels.cpp)
    target_link_libraries(bench_${level} PRIVATE kernels_${level} benchmark::benchmark)
  endforeach()
endif()
