#include "config/import/clashes.hpp"

#include <fmt/core.h>

#include <map>
#include <tuple>

namespace modmux::importing {
namespace {

auto place_of(const ImportedPoint& entry) { return std::tuple(entry.span(), entry.lowest_bit, entry.bit_count); }

bool says_the_same(const ImportedPoint& first, const ImportedPoint& second) {
  const auto meaning = [](const ImportedPoint& each) {
    return std::tie(each.label, each.type, each.scale, each.offset, each.unit, each.formula, each.low_word_first);
  };
  return meaning(first) == meaning(second);
}

}  // namespace

void skip_clashing_entries(RegisterMap& map) {
  std::vector<const ImportedPoint*> sorted;
  for (const ImportedPoint& entry : map.entries) {
    if (entry.access != ImportedPoint::write_only) sorted.push_back(&entry);
  }
  std::ranges::stable_sort(sorted, {}, [](const ImportedPoint* entry) { return place_of(*entry); });
  std::map<unsigned, std::string> reasons;  // The key is the row's line.
  const auto note_clash = [&](const ImportedPoint& first, const ImportedPoint& second, std::string_view advice) {
    reasons.try_emplace(first.line, fmt::format("it shares a register with line {}; {}", second.line, advice));
    reasons.try_emplace(second.line, fmt::format("it shares a register with line {}; {}", first.line, advice));
  };
  const ImportedPoint* previous = nullptr;
  for (const ImportedPoint* entry : sorted) {
    if (previous != nullptr && place_of(*previous) == place_of(*entry)) {
      if (says_the_same(*previous, *entry)) {
        reasons.try_emplace(entry->line, fmt::format("it repeats line {}", previous->line));
      } else {
        note_clash(*previous, *entry, "give their tables or bits in a column, or remove one");
      }
      continue;
    }
    if (previous != nullptr && previous->span().overlaps(entry->span()) && previous->address != entry->address &&
        previous->span().end() < entry->span().end())
      note_clash(*previous, *entry, "check their types");
    previous = entry;
  }
  std::erase_if(map.entries, [&](const ImportedPoint& entry) { return reasons.contains(entry.line); });
  for (const auto& [line, reason] : reasons) map.skip(line, reason);
}

}  // namespace modmux::importing
