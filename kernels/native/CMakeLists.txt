cmake_minimum_required(VERSION 3.20)
project(jaxffs_kernels LANGUAGES CXX)

find_package(Python REQUIRED COMPONENTS Interpreter)
find_package(Threads REQUIRED)
execute_process(
  COMMAND ${Python_EXECUTABLE} -c "import jaxlib, os; print(os.path.join(os.path.dirname(jaxlib.__file__), 'include'))"
  OUTPUT_VARIABLE XLA_INCLUDE OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)

# One library per instruction set, so the linker can never hand AVX code to a CPU without it.
function(add_twins name source)
  add_library(${name} MODULE ${source})
  target_include_directories(${name} SYSTEM PRIVATE ${XLA_INCLUDE})
  target_compile_features(${name} PRIVATE cxx_std_17)
  # Fused multiply-adds would round differently from the JAX definitions.
  target_compile_options(${name} PRIVATE -O3 -ffp-contract=off -fwrapv -Wno-psabi -fvisibility=hidden ${ARGN})
  target_link_libraries(${name} PRIVATE Threads::Threads)
  set_target_properties(${name} PROPERTIES PREFIX "libtwins-" SUFFIX ".so")
  install(TARGETS ${name} LIBRARY DESTINATION jaxffs/kernels/native)
endfunction()

# The CUDA twins' bodies and handler, as plain C++.
set_source_files_properties(threads.cu PROPERTIES LANGUAGE CXX)
add_twins(threads threads.cu -O1)
add_twins(portable module.cc -O2)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  # Here the copies of code that these passes make are no faster, and slow the hybrid sweeps by a quarter.
  add_twins(avx2 module.cc -mavx2 "$<$<CXX_COMPILER_ID:GNU>:-fno-split-paths$<SEMICOLON>-fno-split-loops$<SEMICOLON>-fno-ipa-cp-clone>")
  add_twins(avx512 module.cc -mavx512f -mavx512bw -mavx512dq -mavx512vl)
endif()
