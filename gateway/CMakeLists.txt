file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "/gateway/(app|cli)/")
file(GLOB demo_files CONFIGURE_DEPENDS simulator/demo/*)
add_library(modmux_gateway STATIC ${sources})
unite_by_folder(modmux_gateway ${sources})
embed_files(modmux_gateway gateway/simulator/scripted_values.hpp modmux::sim::demo_files ${demo_files})
target_compile_definitions(modmux_gateway PUBLIC MODMUX_VERSION="${PROJECT_VERSION}" BOOST_JSON_NO_LIB)
target_link_libraries(modmux_gateway
  PUBLIC modmux_config Boost::headers
  PRIVATE PkgConfig::libmodbus PkgConfig::mosquitto spdlog::spdlog Threads::Threads)

file(GLOB commands CONFIGURE_DEPENDS app/*.cpp cli/*.cpp)
add_executable(modmux ${commands})
unite_by_folder(modmux ${commands})
optimize_for_size(modmux)
compile_lightly(cli/main.cpp)
target_link_libraries(modmux PRIVATE modmux_web CLI11::CLI11)
install(TARGETS modmux)
