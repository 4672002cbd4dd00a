#include "gateway/tags/tag_csv.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "protocol/base/text.hpp"

namespace modmux::tags {
namespace {

// Whether a spreadsheet would run the text as a formula, or turn it into a number, a date or a truth value.
bool needs_apostrophe(std::string_view text) {
  if (text.empty()) return false;
  if (std::string_view("=+-@'").find(text.front()) != std::string_view::npos) return true;
  const bool has_digit = text.find_first_of("0123456789") != std::string_view::npos;
  const bool is_numeric = has_digit && text.find_first_not_of("0123456789.,:/+-eE%() ") == std::string_view::npos &&
                          text.front() != 'e' && text.front() != 'E';
  return is_numeric || lower_case(text) == "true" || lower_case(text) == "false";
}

// Where the semicolon separates columns, a spreadsheet needs the quotes for it too.
std::string text_cell(std::string_view raw) {
  std::string text = printable(raw);
  if (needs_apostrophe(text)) text.insert(0, "'");
  return text.find_first_of(",;\"") == std::string::npos ? text : '"' + replaced(text, "\"", "\"\"") + '"';
}

// Returns the Modicon form, such as 40001 for holding register 0. It has six digits where five are too few.
std::string reference_of(Range range) {
  const int prefix = range.table == Table::holding    ? 4
                     : range.table == Table::input    ? 3
                     : range.table == Table::discrete ? 1
                                                      : 0;
  constexpr unsigned highest_short_number = 9999;
  const unsigned number = range.start + 1;
  return fmt::format("{}{:0{}}", prefix, number, number > highest_short_number ? 5 : 4);
}

}  // namespace

std::string csv_heading() {
  return "\uFEFFunit_id,table,address,type,scale,unit,device,id,label,reference,count,word_order,access,legend,missing,"
         "note,listener\r\n";
}

std::string csv_rows(const UnitTags& unit) {
  std::string text;
  for (const Tag& tag : unit.tags) {
    const char* word_order = !tag.has_low_word_first ? "" : *tag.has_low_word_first ? "low-first" : "high-first";
    const std::vector<std::string> cells{std::to_string(unit.unit_id),
                                         std::string(to_string(tag.range.table)),
                                         std::to_string(tag.range.start),
                                         text_cell(tag.type),
                                         tag.scale ? fmt::format("{}", *tag.scale) : "",
                                         text_cell(tag.unit),
                                         text_cell(tag.device),
                                         text_cell(tag.id),
                                         text_cell(tag.label),
                                         reference_of(tag.range),
                                         std::to_string(tag.range.count),
                                         word_order,
                                         tag.is_writable ? "read-write" : "read",
                                         text_cell(tag.legend),
                                         text_cell(tag.missing),
                                         text_cell(tag.note),
                                         text_cell(unit.listener)};
    text += fmt::format("{}\r\n", fmt::join(cells, ","));
  }
  return text;
}

}  // namespace modmux::tags
