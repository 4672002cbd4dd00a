#include "config/toml/text_file.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <fstream>
#include <system_error>

#include "protocol/base/text.hpp"

namespace modmux {
namespace {

using namespace std::literals;

struct Encoding {
  std::size_t width = 1;  // Bytes per code unit: 1 for UTF-8, 2 for UTF-16, 4 for UTF-32.
  bool big_endian = false;
};

// Detects the encoding from the byte-order mark. Without a mark, the zero bytes of the first character give it away,
// since a TOML file begins with ASCII.
Encoding encoding_of(std::string_view bytes) {
  if (bytes.size() < 4) return {};
  if (bytes.starts_with("\0\0"sv)) return {.width = 4, .big_endian = true};
  if (bytes.substr(2, 2) == "\0\0"sv) return {.width = 4, .big_endian = false};
  if (bytes.starts_with("\xFE\xFF") || bytes[0] == 0) return {.width = 2, .big_endian = true};
  if (bytes.starts_with("\xFF\xFE") || bytes[1] == 0) return {.width = 2, .big_endian = false};
  return {};
}

// Converts UTF-16 or UTF-32. An unpaired high surrogate, or a value beyond Unicode, becomes U+FFFD.
std::string to_utf8(std::string_view bytes, Encoding encoding) {
  std::string text;
  char32_t high_surrogate = 0;
  for (; bytes.size() >= encoding.width; bytes.remove_prefix(encoding.width)) {
    char32_t unit = 0;
    for (std::size_t i = 0; i < encoding.width; ++i) {
      unit = unit << 8U | static_cast<unsigned char>(bytes[encoding.big_endian ? i : encoding.width - 1 - i]);
    }
    // UTF-16 splits a character above U+FFFF into a high surrogate (D800 to DBFF) and a low one (DC00 to DFFF), which
    // carry ten bits each.
    if (high_surrogate != 0) {
      const bool paired = unit >= 0xDC00 && unit <= 0xDFFF;
      append_utf8(text, paired ? 0x10000 + ((high_surrogate - 0xD800) << 10U) + (unit - 0xDC00) : 0xFFFD);
      high_surrogate = 0;
      if (paired) continue;
    }
    if (unit >= 0xD800 && unit < 0xDC00) {
      high_surrogate = unit;
    } else {
      append_utf8(text, unit <= 0x10FFFF ? unit : 0xFFFD);
    }
  }
  return text;
}

}  // namespace

std::optional<std::string> read_file(const std::string& path, const Place& named_at, Problems& problems) {
  const auto refuse = [&](std::string_view why) {
    problems.push_back({named_at, fmt::format("cannot read {}: {}", path, why)});
    return std::nullopt;
  };
  std::error_code error;
  const auto status = std::filesystem::status(path, error);
  if (error) return refuse(error.message());
  // Reading a pipe or a terminal could stop a running gateway for ever.
  if (!is_regular_file(status)) return refuse("it is not a regular file");
  std::ifstream file(path, std::ios::binary);
  if (!file) return refuse(std::generic_category().message(errno));
  // If file_size() fails, it returns the largest value, so the limit applies and `error` needs no check.
  const auto size = std::min<std::uintmax_t>(std::filesystem::file_size(path, error), max_file_size);
  // Reading one byte more than the limit reveals a file that is too large.
  std::string bytes(static_cast<std::size_t>(size) + 1, '\0');
  file.read(bytes.data(), static_cast<std::streamsize>(bytes.size()));
  if (file.bad()) return refuse(std::generic_category().message(errno));
  bytes.resize(static_cast<std::size_t>(file.gcount()));
  if (bytes.size() > max_file_size) return refuse("it is larger than the limit of 1 MiB");
  return bytes;
}

std::string plain_text(std::string_view bytes) {
  const Encoding encoding = encoding_of(bytes);
  const std::string decoded = encoding.width == 1 ? std::string(bytes) : to_utf8(bytes, encoding);
  std::string_view rest = decoded;
  while (rest.starts_with("\xEF\xBB\xBF")) rest.remove_prefix(3);  // Drops byte-order marks.
  if (rest.ends_with('\x1A')) rest.remove_suffix(1);               // Drops the end-of-file mark of DOS tools.
  std::string text;
  for (std::size_t at = 0; at < rest.size(); ++at) {
    // The CR of a CRLF is dropped, and a CR on its own becomes LF.
    if (rest.substr(at, 2) != "\r\n") text += rest[at] == '\r' ? '\n' : rest[at];
  }
  return text;
}

}  // namespace modmux
