#include "gateway/mqtt/topics.hpp"

#include <fmt/core.h>

#include <cctype>

namespace modmux::mqtt {
namespace {

// Replaces each byte that is not a letter, a digit or in `also_plain` by `mark` and two hex digits.
std::string escaped(std::string_view name, std::string_view also_plain, char mark) {
  std::string text;
  for (const char c : name) {
    const auto byte = static_cast<unsigned char>(c);
    const bool is_plain = std::isalnum(byte) != 0 || also_plain.find(c) != std::string_view::npos;
    text += is_plain ? std::string(1, c) : fmt::format("{}{:02X}", mark, byte);
  }
  return text;
}

}  // namespace

std::string topic_level(std::string_view name) { return escaped(name, /*also_plain=*/"-._~", /*mark=*/'%'); }

std::string Topics::of(std::string_view device, std::string_view leaf) const {
  return fmt::format("{}/{}/{}", root_, topic_level(device), leaf);
}

std::string Topics::set(std::string_view device, std::string_view id) const {
  return fmt::format("{}/{}", of(device, "set"), id);
}

std::optional<Topics::Setting> Topics::setting_in(std::string_view topic) const {
  if (!topic.starts_with(root_ + "/")) return std::nullopt;
  topic.remove_prefix(root_.size() + 1);
  const std::string_view device = topic.substr(0, topic.find('/'));
  constexpr std::string_view set = "/set/";
  if (!topic.substr(device.size()).starts_with(set)) return std::nullopt;
  return Setting{std::string(device), std::string(topic.substr(device.size() + set.size()))};
}

std::string Topics::gateway_id() const { return escaped(root_, /*also_plain=*/"-", /*mark=*/'_'); }

// The separator is unambiguous, since an escaped name never has two underscores in a row.
std::string Topics::device_id(std::string_view device) const {
  return gateway_id() + "__" + escaped(device, /*also_plain=*/"-", /*mark=*/'_');
}

}  // namespace modmux::mqtt
