#pragma once

#include "config/site/settings.hpp"
#include "config/toml/section.hpp"

namespace modmux {

// Reads the keys `read_only` and `writable` of a listener, a device or a role (the TLS clients whose certificates name
// it). `writable` lists the exceptions to `read_only`. Unless `site` is null, a writable range may have a
// `device` key that limits it to one of its devices, or to those of one pattern.
Access read_access(Section& section, const Settings* site, bool is_read_only_by_default = false);

}  // namespace modmux
