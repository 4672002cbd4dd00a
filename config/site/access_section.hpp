#pragma once

#include "config/site/settings.hpp"
#include "config/toml/section.hpp"

namespace modmux {

// Reads the keys `read_only` and `writable` of a listener, a device or a role (the TLS clients whose certificates name
// it). `writable` lists the exceptions to `read_only`. Unless `device_names` is null, a writable range may have a
// `device` key that limits it to one of those devices.
Access read_access(Section& section, const std::vector<std::string>* device_names,
                   bool is_read_only_by_default = false);

}  // namespace modmux
