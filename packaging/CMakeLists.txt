target_link_options(modmux PRIVATE LINKER:-z,relro,-z,now)

# The unit names the program's path, which `cmake --install --prefix` may change after configuring.
install(CODE "
  set(bindir \"${CMAKE_INSTALL_BINDIR}\")
  cmake_path(ABSOLUTE_PATH bindir BASE_DIRECTORY \"\${CMAKE_INSTALL_PREFIX}/\")
  configure_file(\"${CMAKE_CURRENT_SOURCE_DIR}/modmux.service.in\" \"${CMAKE_CURRENT_BINARY_DIR}/modmux.service\" @ONLY)
")
# systemd looks in lib/ on every architecture.
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/modmux.service DESTINATION lib/systemd/system)
install(FILES modmux.sysusers DESTINATION lib/sysusers.d RENAME modmux.conf)
install(FILES modmux.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES modmux.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions RENAME modmux)
install(FILES ../README.md ../CHANGELOG.md ../CONTRIBUTING.md TYPE DOC OPTIONAL)
install(DIRECTORY ../docs TYPE DOC)
# Only as an example: installing again must not overwrite a site's configuration.
install(FILES ../config/modmux.example.toml DESTINATION ${CMAKE_INSTALL_DOCDIR}/examples)
