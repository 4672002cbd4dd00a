#include "protocol/modbus/quirks.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

namespace modmux {
namespace {

constexpr std::array<std::string_view, quirk_names.size()> quirk_descriptions{
    "does not echo the transaction id", "answers from another address",  "acknowledges writes in a form of its own",
    "sends replies of its own size",    "sends the CRC high byte first", "gives other data for a part of a read"};

// Picks the entry of each quirk in the set from `words`, which is in the order of `Quirk`.
std::vector<std::string_view> words_for(Quirks quirks, const decltype(quirk_names)& words) {
  std::vector<std::string_view> chosen;
  for (std::size_t index = 0; index < words.size(); ++index) {
    if (quirks.has(static_cast<Quirk>(index))) chosen.push_back(words.at(index));
  }
  return chosen;
}

}  // namespace

std::vector<std::string_view> Quirks::names() const { return words_for(*this, quirk_names); }

std::string describe(Quirks quirks) {
  return fmt::format("{}", fmt::join(words_for(quirks, quirk_descriptions), " and "));
}

}  // namespace modmux
