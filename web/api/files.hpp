#pragma once

#include "protocol/base/embedded_file.hpp"

namespace modmux::web {

// The files of web/page/, and openapi.json. The build generates the definition, with the files' contents in it.
std::span<const EmbeddedFile> embedded_files();

}  // namespace modmux::web
