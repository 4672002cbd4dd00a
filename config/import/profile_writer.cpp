#include "config/import/profile_writer.hpp"

#include <fmt/format.h>

#include <filesystem>
#include <functional>
#include <map>
#include <set>

#include "config/profile/profile_loader.hpp"
#include "config/toml/writing.hpp"
#include "protocol/base/text.hpp"

namespace modmux::importing {
namespace {

// The headline is the few main values that the overview page shows. The first read-only ones with a unit are chosen.
constexpr std::size_t headline_size = 4;
// Texts from the source are cut to these sizes in bytes, since a cell may hold a whole paragraph.
constexpr std::size_t max_id_length = 60;
constexpr std::size_t max_imported_unit_size = 32;
constexpr std::size_t max_imported_group_size = 64;
constexpr std::size_t max_imported_label_size = 200;
constexpr std::size_t max_imported_title_size = 200;

// Returns the text trimmed, made printable and cut to `longest` bytes, without splitting a UTF-8 character.
std::string truncated(std::string_view text, std::size_t longest) {
  std::string whole = printable(trimmed(text));
  // A byte of the form 10xxxxxx continues a character.
  while (whole.size() > longest && (static_cast<unsigned char>(whole[longest]) & 0xC0U) == 0x80) --longest;
  return std::string(trimmed(whole.substr(0, longest)));
}

// Makes the stem of a point id from a label. Common accented letters are spelt in ASCII, also where the accent is a
// combining character. The result is empty if the label has no Latin letter or digit.
std::string snake_case(std::string_view label) {
  // The escapes are the combining diaeresis, grave, acute, tilde and cedilla.
  constexpr auto letters = std::to_array<std::pair<std::string_view, std::string_view>>(
      {{"ä", "ae"}, {"ö", "oe"}, {"ü", "ue"},     {"Ä", "ae"},    {"Ö", "oe"},    {"Ü", "ue"},    {"ß", "ss"},
       {"é", "e"},  {"è", "e"},  {"à", "a"},      {"á", "a"},     {"í", "i"},     {"ó", "o"},     {"ú", "u"},
       {"ñ", "n"},  {"ç", "c"},  {"\u0308", "e"}, {"\u0300", ""}, {"\u0301", ""}, {"\u0303", ""}, {"\u0327", ""}});
  std::string id;
  while (!label.empty() && id.size() < max_id_length) {
    const auto* letter = std::ranges::find_if(letters, [&](const auto& each) { return label.starts_with(each.first); });
    if (letter != letters.end()) {
      id += letter->second;
    } else if (std::isalnum(static_cast<unsigned char>(label[0])) != 0) {
      id += lower_case(label.substr(0, 1));
    } else if (!id.empty() && !id.ends_with('_')) {
      id += '_';
    }
    label.remove_prefix(letter != letters.end() ? letter->first.size() : 1);
  }
  return id.substr(0, id.find_last_not_of('_') + 1);
}

// Returns a unique, valid point id for each entry, avoiding the keywords of expressions.
std::vector<std::string> ids_of(const std::vector<ImportedPoint>& entries) {
  std::set<std::string> taken{"self", "none", "not", "and", "or"};
  std::map<std::string, int> last_suffixes;
  std::vector<std::string> ids;
  for (const ImportedPoint& entry : entries) {
    std::string stem = snake_case(entry.label);
    if (stem.empty()) stem = fmt::format("{}_{}", to_string(entry.table), entry.address);
    if (stem[0] <= '9') stem.insert(0, "value_");  // An id must not begin with a digit.
    if (taken.contains(stem)) stem += fmt::format("_{}", entry.address);
    std::string id = stem;
    while (!taken.insert(id).second)
      id = fmt::format("{}_{}", stem, ++last_suffixes.try_emplace(stem, 1).first->second);
    ids.push_back(std::move(id));
  }
  return ids;
}

// The id of each entry that a formula may name as its scale factor, by its table and its listed address. It may have no
// formula of its own, which rules out circular references.
using FactorIds = std::map<std::pair<Table, std::int64_t>, std::string>;

FactorIds factor_ids_of(const std::vector<ImportedPoint>& entries, const std::vector<std::string>& ids) {
  FactorIds factors;
  for (std::size_t index = 0; index < entries.size(); ++index) {
    const ImportedPoint& entry = entries[index];
    if (entry.formula.empty()) factors.try_emplace({entry.table, entry.listed_address}, ids[index]);
  }
  return factors;
}

// Returns the entry's formula with each `$N` replaced by the id of the entry listed at address N. Throws UnusableEntry
// if there is no such entry.
std::string formula_of(const ImportedPoint& entry, const FactorIds& factors) {
  std::string text = entry.formula;
  for (std::size_t at = 0; (at = text.find('$', at)) != std::string::npos;) {
    const std::size_t size = std::min(text.find_first_not_of("0123456789", at + 1), text.size()) - at;
    const auto factor = factors.find({entry.table, parse_integer(text.substr(at + 1, size - 1)).value_or(-1)});
    if (factor == factors.end())
      throw UnusableEntry(fmt::format("its scale factor at {} is not imported", text.substr(at + 1, size - 1)));
    text.replace(at, size, factor->second);
  }
  return text;
}

// Skips each entry for which `check` throws UnusableEntry.
void skip_entries_failing(RegisterMap& map, const std::function<void(const ImportedPoint&)>& check) {
  std::vector<ImportedPoint> kept;
  for (const ImportedPoint& entry : map.entries) {
    try {
      check(entry);
      kept.push_back(entry);
    } catch (const UnusableEntry& reason) {
      map.skip(entry.line, reason.what());
    }
  }
  map.entries = std::move(kept);
}

void skip_unrepresentable_entries(RegisterMap& map) {
  std::set<std::pair<Table, unsigned>> read_addresses;
  skip_entries_failing(map, [&](const ImportedPoint& entry) {
    if (entry.span().end() > address_space) throw UnusableEntry("it lies beyond address 65535");
    for (unsigned at = entry.address; entry.access != ImportedPoint::write_only && at < entry.span().end(); ++at)
      read_addresses.emplace(entry.table, at);
  });
  skip_entries_failing(map, [&](const ImportedPoint& entry) {
    const auto next_read = read_addresses.lower_bound({entry.table, entry.address});
    if (entry.access == ImportedPoint::write_only && next_read != read_addresses.end() &&
        *next_read < std::pair(entry.table, entry.span().end()))
      throw UnusableEntry("it is write-only, where another row is read");
  });
  // This comes last, since the others may skip a scale factor.
  const FactorIds factors = factor_ids_of(map.entries, ids_of(map.entries));
  skip_entries_failing(map, [&](const ImportedPoint& entry) { formula_of(entry, factors); });
}

// Returns the profile's `block` list: the ranges to poll. A block covers only listed registers, since a device may
// refuse others. Writable registers go into "settings" blocks of their own, so that they are never cached.
std::string blocks_of(std::vector<ImportedPoint> entries) {
  std::erase_if(entries, [](const ImportedPoint& entry) { return entry.access == ImportedPoint::write_only; });
  std::ranges::stable_sort(entries, {}, &ImportedPoint::span);
  std::vector<std::pair<Range, bool>> blocks;  // The flag says whether the block holds settings.
  for (const ImportedPoint& entry : entries) {
    const bool is_setting = entry.access == ImportedPoint::writable;
    // Before the first block, `last` is an empty range.
    const auto [last, holds_settings] = blocks.empty() ? std::pair<Range, bool>{} : blocks.back();
    const bool extends_last =
        last.count > 0 && last.table == entry.table && last.end() == entry.address && holds_settings == is_setting;
    // Blocks may not overlap, so an overlapping entry joins the last block even if it is of the other kind.
    if (extends_last || (last.count > 0 && last.overlaps(entry.span()))) {
      blocks.back() = {hull(last, entry.span()), holds_settings || is_setting};
    } else {
      blocks.emplace_back(entry.span(), is_setting);
    }
  }
  if (blocks.size() > max_profile_blocks) {
    throw TooLarge(
        fmt::format("its registers lie in {} separate ranges, and a profile has {} at most; keep those that you need",
                    blocks.size(), max_profile_blocks));
  }
  std::string text = "block = [\n";
  for (const auto& [range, holds_settings] : blocks) {
    text += fmt::format("  {{ table = \"{}\", start = {}, count = {}{} }},\n", to_string(range.table), range.start,
                        range.count, holds_settings ? R"(, kind = "settings")" : "");
  }
  return text + "]\n";
}

// Returns the TOML line of one point. A key is left out where the profile's default says the same.
std::string point_line(const ImportedPoint& entry, const std::string& id, const std::string& formula) {
  std::vector<std::string> keys{fmt::format("at = {}", entry.address)};
  const auto add = [&](bool is_wanted, std::string_view key, const auto& value) {
    if (is_wanted) keys.push_back(fmt::format("{} = {}", key, value));
  };
  add(entry.type != PointType::u16 && entry.type != PointType::bit, "type", toml_string(to_string(entry.type)));
  add(entry.type == PointType::string, "length", entry.length);
  add(entry.low_word_first == true && registers_in(entry.type) > 1, "order", R"("low-first")");
  add(entry.low_byte_first, "bytes", R"("low-first")");
  add(entry.bit_count == 1, "bit", entry.lowest_bit);
  add(entry.bit_count > 1, "bits", fmt::format("[{}, {}]", entry.lowest_bit, entry.lowest_bit + entry.bit_count - 1));
  // Fifteen digits hide the rounding errors of a double.
  add(entry.scale != 1, "scale", fmt::format("{:.15g}", entry.scale));
  add(entry.offset != 0, "offset", fmt::format("{:.15g}", entry.offset));
  add(!formula.empty(), "value", toml_string(formula));
  add(entry.decimals.has_value(), "decimals", entry.decimals.value_or(0));
  add(entry.none.has_value(), "none", fmt::format("[0x{:X}]", entry.none.value_or(0)));
  add(!entry.unit.empty(), "unit", toml_string(truncated(entry.unit, max_imported_unit_size)));
  // The readers set no other kind of counter.
  add(entry.counter != Counter::none, "counter", R"("resetting")");
  add(!entry.device_class.empty(), "device_class", toml_string(entry.device_class));
  add(entry.access == ImportedPoint::write_only, "write_only", true);
  const std::string label = truncated(entry.label, max_imported_label_size);
  add(/*is_wanted=*/true, "label", toml_string(label.empty() ? to_string(entry.span()) : label));
  return fmt::format("{} = {{ {} }}\n", id, fmt::join(keys, ", "));
}

std::string group_header(const ImportedPoint& entry) {
  // The default group names, in the order of Table, whose values are the read function codes 1 to 4.
  constexpr std::array<std::string_view, 4> tables{"Coils", "Discrete inputs", "Holding registers", "Input registers"};
  const std::string name = truncated(entry.group, max_imported_group_size);
  return fmt::format("\n[[group]]\nname = {}\ntable = \"{}\"\n[group.points]\n",
                     toml_string(name.empty() ? tables.at(static_cast<std::size_t>(entry.table) - 1) : name),
                     to_string(entry.table));
}

}  // namespace

std::string write_profile(RegisterMap& map) {
  skip_unrepresentable_entries(map);
  const std::vector<std::string> ids = ids_of(map.entries);
  std::vector<std::string> headline;
  const FactorIds factors = factor_ids_of(map.entries, ids);
  std::vector<std::string> groups;                   // Each has its header and the lines of its points.
  std::map<std::string, std::size_t> group_indexes;  // The key is the header.
  for (std::size_t index = 0; index < ids.size(); ++index) {
    const ImportedPoint& entry = map.entries[index];
    if (headline.size() < headline_size && !entry.unit.empty() && entry.access == ImportedPoint::read_only)
      headline.push_back(toml_string(ids[index]));
    const auto [group, is_new] = group_indexes.emplace(group_header(entry), groups.size());
    if (is_new) groups.push_back(group->first);
    groups[group->second] += point_line(entry, ids[index], formula_of(entry, factors));
  }
  const std::filesystem::path path(map.file);
  const std::string title = truncated(path.stem().string(), max_imported_title_size);
  std::string text = fmt::format("# Made by `modmux import` from {}. Compare its values with the device's display.\n",
                                 printable(path.filename().string()));
  text += "# Every block is polled: remove any whose reading has side effects.\n";
  for (const std::string& assumption : map.assumptions) text += fmt::format("# {}\n", printable(assumption));
  text += fmt::format("format = 1\ntitle = {}\nheadline = [{}]\n\n", toml_string(title.empty() ? "Imported" : title),
                      fmt::join(headline, ", "));
  text += blocks_of(map.entries);
  for (const std::string& group : groups) text += group;
  return text;
}

}  // namespace modmux::importing
