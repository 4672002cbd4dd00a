#pragma once

#include <string>
#include <string_view>

namespace modmux::importing {

// Translates a spreadsheet's JavaScript-like formula in the raw value `x` into a profile expression. A reference
// `sf['N']` to the scale factor at address N becomes `$N`, which write_profile() replaces with that point's id. Throws
// UnusableEntry if the result is not a valid expression.
std::string translate_formula(std::string_view formula);

}  // namespace modmux::importing
