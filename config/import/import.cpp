#include "config/import/import.hpp"

#include <fmt/core.h>
#include <iconv.h>

#include <sstream>

#include "config/import/home_assistant.hpp"
#include "config/import/profile_writer.hpp"
#include "config/import/spellings.hpp"
#include "config/import/spreadsheet.hpp"
#include "config/profile/profile_loader.hpp"
#include "config/toml/text_file.hpp"
#include "protocol/base/text.hpp"

namespace modmux::importing {
namespace {

// Converts the bytes to UTF-8. Returns nothing if iconv does not know the encoding, or the bytes are not valid in it.
std::optional<std::string> converted_to_utf8(std::string bytes, const std::string& encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding.c_str());
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  // A character takes at least one byte of the input, and at most four in UTF-8.
  std::string text(4 * bytes.size(), '\0');
  char* in = bytes.data();
  char* out = text.data();
  std::size_t in_left = bytes.size();
  std::size_t out_left = text.size();
  // The result is not needed, since a failure leaves input unconverted.
  iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  text.resize(text.size() - out_left);
  return in_left == 0 ? std::optional(text) : std::nullopt;
}

// Returns the file as UTF-8 text. `map` gets an error if it is a known binary format or not in the stated encoding.
std::string text_of(std::string_view bytes, const Options& options, RegisterMap& map) {
  // These are the signatures of ZIP (.xlsx and .ods) and of OLE (.xls).
  if (bytes.starts_with("PK\x03\x04") || bytes.starts_with("\xD0\xCF\x11\xE0"))
    map.fail(no_particular_line, "this is a workbook; save its sheet as CSV first");
  if (bytes.starts_with("%PDF"))
    map.fail(no_particular_line, "this is a PDF; copy its table into a spreadsheet, and save that as CSV");
  if (options.encoding) {
    const auto text = converted_to_utf8(std::string(bytes), *options.encoding);
    if (!text)
      map.fail(no_particular_line,
               fmt::format("cannot be read as {}; `iconv -l` lists the names for --encoding", *options.encoding));
    return plain_text(text.value_or(""));
  }
  // plain_text() converts UTF-16 and UTF-32 and evens out line ends. Converting UTF-8 to itself tests its validity.
  std::string text = plain_text(bytes);
  if (converted_to_utf8(text, "UTF-8")) return text;
  map.assume("The file is not Unicode, and was read as Windows-1252. If names or units look wrong, use --encoding.");
  // Windows-1252 leaves five bytes undefined, whereas ISO 8859-1 accepts any.
  return converted_to_utf8(text, "CP1252").value_or(converted_to_utf8(text, "ISO-8859-1").value_or(text));
}

bool is_yaml(const std::string& file, const std::string& text) {
  const std::string name = lower_case(file);
  if (name.ends_with(".yaml") || name.ends_with(".yml")) return true;
  std::istringstream lines(text);
  for (std::string line; std::getline(lines, line);) {
    // A list that another file includes begins with one of these.
    if (is_one_of(trimmed(line), "modbus: sensors: binary_sensors:") || line.starts_with("- name:") ||
        line.starts_with("- platform:"))
      return true;
  }
  return false;
}

}  // namespace

Imported import_map(std::string_view bytes, const std::string& file, const Options& options) {
  Imported result{.map = {.file = file}};
  RegisterMap& map = result.map;
  const std::string text = text_of(bytes, options, map);
  if (!map.errors.empty()) return result;
  std::string profile;
  try {
    if (is_yaml(file, text)) {
      read_home_assistant(text, options, map);
    } else {
      read_spreadsheet(text, options, map);
    }
    if (map.errors.empty()) profile = write_profile(map);
  } catch (const TooLarge& limit) {
    map.fail(no_particular_line, limit.what());
  }
  if (!map.errors.empty()) return result;
  // The writer skips entries too, after the reader, which leaves the list out of the file's order.
  std::ranges::stable_sort(map.skipped, {}, [](const Problem& each) { return each.place.line; });
  if (map.entries.empty()) map.fail(no_particular_line, "there is no register that can be imported");
  if (profile.size() > max_file_size)
    map.fail(no_particular_line, "its profile would be larger than 1 MiB; split the file");
  // Loading the profile proves that it is valid before the user gets it.
  if (map.errors.empty() && load_profile(profile, /*name=*/"", "the profile made of " + file, map.errors))
    result.profile = profile;
  return result;
}

}  // namespace modmux::importing
