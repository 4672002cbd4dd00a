#pragma once

#include "gateway/tags/tag_list.hpp"

// Writes tags as CSV that a spreadsheet opens rightly: UTF-8 with a byte order mark, and lines that end in CR LF.
namespace modmux::tags {

std::string csv_heading();
std::string csv_rows(const UnitTags& unit);

}  // namespace modmux::tags
