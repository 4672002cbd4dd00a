if(MODMUX_FUZZ)
  add_subdirectory(fuzz)
  return()
endif()

find_package(GTest REQUIRED)

# One test program for each folder of the source. Unoptimized, because that builds in half the time.
function(add_folder_tests folder library)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  add_executable(${folder}_tests ${sources})
  unite_by_folder(${folder}_tests ${sources})
  target_link_libraries(${folder}_tests PRIVATE ${library} ${ARGN} GTest::gmock GTest::gtest_main)
  target_compile_options(${folder}_tests PRIVATE -O0)
  target_compile_definitions(${folder}_tests PRIVATE SOURCE_DIR="${PROJECT_SOURCE_DIR}")
  add_test(NAME ${folder} COMMAND ${folder}_tests --gtest_brief=1)
  set_tests_properties(${folder} PROPERTIES TIMEOUT 900)
endfunction()

add_folder_tests(protocol modmux_protocol)
add_folder_tests(config modmux_config)
add_folder_tests(web modmux_web)

# The gateway on a fake clock. Optimized, since the tests spend their time here.
file(GLOB simulation CONFIGURE_DEPENDS simulation/*.cpp)
add_library(simulation STATIC ${simulation})
unite_by_folder(simulation ${simulation})
target_link_libraries(simulation PUBLIC modmux_gateway spdlog::spdlog)
target_compile_definitions(simulation PRIVATE SOURCE_DIR="${PROJECT_SOURCE_DIR}")
add_folder_tests(gateway simulation modmux_web)
if(MODMUX_SANITIZE OR CMAKE_CROSSCOMPILING OR CMAKE_BUILD_TYPE STREQUAL "Debug")
  target_compile_definitions(gateway_tests PRIVATE RUNS_SLOWLY)
endif()

file(GLOB benchmark_sources CONFIGURE_DEPENDS bench/*.cpp)
add_executable(benchmark EXCLUDE_FROM_ALL ${benchmark_sources})
unite_by_folder(benchmark ${benchmark_sources})
target_link_libraries(benchmark PRIVATE simulation PkgConfig::libmodbus OpenSSL::SSL)

# Only there to give clang-tidy the fuzz targets' flags.
file(GLOB fuzz_sources CONFIGURE_DEPENDS fuzz/*.cpp)
add_library(fuzz_objects OBJECT EXCLUDE_FROM_ALL ${fuzz_sources})
target_link_libraries(fuzz_objects PRIVATE modmux_config)
set_target_properties(fuzz_objects PROPERTIES UNITY_BUILD OFF)

add_executable(test_simulator harness/simulator.cpp)
set_target_properties(test_simulator PROPERTIES UNITY_BUILD OFF)
target_link_libraries(test_simulator PRIVATE simulation)

add_library(test_shim MODULE harness/shim.cpp)
# It is loaded before a sanitizer's runtime, and so is built without.
set_target_properties(test_shim PROPERTIES UNITY_BUILD OFF PREFIX "" LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
target_compile_options(test_shim PRIVATE -fno-sanitize=all)
target_link_options(test_shim PRIVATE -fno-sanitize=all)
