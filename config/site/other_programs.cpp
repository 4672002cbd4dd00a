#include "config/site/other_programs.hpp"

#include <algorithm>
#include <set>
#include <sstream>
#include <string>

#include "config/toml/text_file.hpp"

namespace modmux {
namespace {

// Returns the last word before each `=`, `:`, `]` or `.` outside comments. That finds the keys of INI, YAML, TOML and
// JSON well enough.
std::set<std::string> keys_in(const std::string& text) {
  std::set<std::string> keys;
  std::istringstream lines(text);
  for (std::string line; std::getline(lines, line);) {
    std::string word;
    bool has_word_ended = false;
    for (const char c : line.substr(0, line.find('#'))) {
      const bool is_letter = (c >= 'a' && c <= 'z') || c == '_';
      if (c == '=' || c == ':' || c == ']' || c == '.') keys.insert(word);
      if (is_letter && has_word_ended) word.clear();
      if (is_letter) word += c;
      has_word_ended = !is_letter;
    }
  }
  return keys;
}

}  // namespace

std::optional<std::string_view> program_configured_by(std::string_view bytes) {
  const std::set<std::string> keys = keys_in(plain_text(bytes));
  const auto count_of = [&](std::initializer_list<const char*> wanted) {
    return std::ranges::count_if(wanted, [&](const char* key) { return keys.contains(key); });
  };
  if (keys.contains("bus")) return std::nullopt;  // Only modmux has this key.
  // All four keys must be present, since each alone is a common word.
  if (count_of({"devices", "modbus", "url", "bind"}) == 4) return "modbus-proxy";
  const auto mbusd_keys = count_of({"speed", "mode", "trx_control", "maxconn", "pause", "wait", "loglevel"});
  // One key could be chance, so it takes two. `device` is mbusd's serial port, but also one of modmux's tables.
  return mbusd_keys + count_of({"device"}) >= 2 ? std::optional("mbusd") : std::nullopt;
}

}  // namespace modmux
