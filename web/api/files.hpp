#pragma once

#include "protocol/base/embedded_file.hpp"

namespace modmux::web {

// The files of web/page/, and openapi.json.
std::span<const EmbeddedFile> embedded_files();

}  // namespace modmux::web
