file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
file(GLOB page CONFIGURE_DEPENDS page/*)
add_library(modmux_web STATIC ${sources})
unite_by_folder(modmux_web ${sources})
compile_lightly(server/http_server.cpp)
# These leave out parts of Asio that are not used, and that take long to compile.
set_source_files_properties(server/http_server.cpp PROPERTIES COMPILE_DEFINITIONS
  "BOOST_ASIO_NO_DEPRECATED;BOOST_ASIO_NO_TS_EXECUTORS;BOOST_ASIO_DISABLE_CO_AWAIT")
embed_files(modmux_web web/api/files.hpp modmux::web::embedded_files ${page} openapi.json)
target_link_libraries(modmux_web PUBLIC modmux_gateway Boost::headers PRIVATE OpenSSL::Crypto Threads::Threads)
