#include "config/toml/section.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cassert>
#include <cmath>
#include <filesystem>
#include <set>
#include <span>

#include "protocol/base/text.hpp"

namespace modmux {
namespace {

// These limits bound the time that it takes to reject a hostile or garbled file.
constexpr std::size_t max_keys = 4096;
constexpr std::size_t max_tables = 4096;
constexpr std::size_t max_problems = 200;

// Returns the items of an array. Any other value counts as a list of one.
std::span<const Node> items_of(const Node& node) {
  return node.kind == Node::array ? std::span<const Node>(node.children) : std::span<const Node>(&node, 1);
}

}  // namespace

Section::Section(const Node& node, const std::string& file, std::string path, Problems& problems)
    : node_(node), file_(file), path_(std::move(path)), problems_(problems) {
  assert(node.kind == Node::table);
  for (const Node& child : node.children) entries_.emplace(child.key, Entry{&child});
}

void Section::read_document(const Node& root, const std::string& file, Problems& problems, const Reader& reader) {
  Section(root, file, "", problems).read(reader);
}

void Section::read(const Reader& reader) {
  if (node_.children.size() > max_keys) return give_up({}, fmt::format("more than the limit of {} keys", max_keys));
  reader(*this);
  for (const Node& child : node_.children) {
    if (has_given_up()) return;
    if (entries_.at(child.key).is_known) continue;
    std::set<std::string> seen;
    std::erase_if(known_keys_, [&](const std::string& key) { return !seen.insert(key).second; });
    complain(child.key, "unknown key; " + suggestion(child.key, known_keys_));
  }
}

void Section::table(std::string_view key, const Reader& reader) {
  const Node* node = find_and_mark_known(key);
  if (node == nullptr || has_given_up()) return;
  if (node->kind != Node::table) return complain(key, fmt::format("must be one table: write [{}]", place(key).key));
  Section(*node, file_, place(key).key, problems_).read(reader);
}

void Section::tables(std::string_view key, const Reader& reader) {
  const Node* node = find_and_mark_known(key);
  if (node == nullptr) return;
  if (items_of(*node).size() > max_tables) return give_up(key, fmt::format("more than the limit of {}", max_tables));
  for (const Node& item : items_of(*node)) {
    if (has_given_up()) return;
    if (item.kind != Node::table) return complain(key, fmt::format("must be tables: write [[{}]]", place(key).key));
    Section(item, file_, place(key).key, problems_).read(reader);
  }
}

void Section::require(std::initializer_list<std::string_view> keys) {
  for (const std::string_view key : keys) {
    if (!has(key)) complain(key, fmt::format("missing; add `{} = ...`", key));
  }
}

void Section::forbid(std::string_view key, std::string why) {
  if (find_and_mark_known(key) != nullptr) complain(key, std::move(why));
}

std::vector<std::string> Section::keys() const {
  std::vector<std::string> keys;
  keys.reserve(node_.children.size());
  for (const Node& child : node_.children) keys.push_back(child.key);
  return keys;
}

std::optional<std::string> Section::text(std::string_view key) {
  const Node* node = find_and_mark_known(key);
  if (node == nullptr) return std::nullopt;
  if (node->kind == Node::text) return std::string(trimmed(node->string));
  complain(key, "must be text in quotes");
  return std::nullopt;
}

std::optional<std::string> Section::name(std::string_view key, std::size_t longest) {
  auto value = text(key);
  if (!value || (!value->empty() && value->size() <= longest && printable(*value) == *value)) return value;
  complain(key, fmt::format("must be 1 to {} bytes of text on one line", longest));
  return std::nullopt;
}

std::optional<std::string> Section::path(std::string_view key) {
  const auto given = name(key, /*longest=*/255);
  return given ? std::optional((std::filesystem::path(file_).parent_path() / *given).string()) : std::nullopt;
}

std::optional<bool> Section::flag(std::string_view key) {
  const Node* node = find_and_mark_known(key);
  if (node == nullptr) return std::nullopt;
  if (node->kind == Node::boolean) return node->number != 0;
  complain(key, "must be true or false, without quotes");
  return std::nullopt;
}

std::optional<double> Section::number(std::string_view key) {
  const Node* node = find_and_mark_known(key);
  if (node == nullptr) return std::nullopt;
  const auto value = node->kind == Node::integer || node->kind == Node::real ? node->number : parse_real(node->string);
  if (value && std::isfinite(*value)) return value;
  complain(key, "must be a number, such as 10 or 0.1");
  return std::nullopt;
}

std::optional<unsigned> Section::integer_in(const Node& node, std::string_view key, unsigned least, unsigned most) {
  assert(least <= most);
  std::optional<double> value;
  if (node.kind == Node::integer) value = node.number;
  // The number may be in quotes. `string` is empty for every other kind of node, and then does not parse.
  if (const auto parsed = parse_integer(node.string)) value = static_cast<double>(*parsed);
  if (value && *value >= least && *value <= most) return static_cast<unsigned>(*value);
  const std::string found = value ? fmt::format(", not {}", *value) : "";
  complain(key, fmt::format("must be a whole number from {} to {}{}", least, most, found));
  return std::nullopt;
}

std::optional<unsigned> Section::integer(std::string_view key, unsigned least, unsigned most) {
  const Node* node = find_and_mark_known(key);
  return node == nullptr ? std::nullopt : integer_in(*node, key, least, most);
}

std::optional<Duration> Section::duration(std::string_view key, Duration least, Duration most) {
  assert(least <= most);
  const Node* node = find_and_mark_known(key);
  if (node == nullptr) return std::nullopt;
  // Zero is the only time that needs no unit.
  const auto value = node->kind == Node::integer && node->number == 0 ? Duration{} : parse_duration(node->string);
  if (value && *value >= least && *value <= most) return value;
  complain(key, value ? fmt::format("must be from {} to {}", to_string(least), to_string(most))
                      : R"(must be a time with its unit, in quotes, such as "500ms", "1.5s" or "5min")");
  return std::nullopt;
}

std::optional<std::vector<std::string>> Section::texts(std::string_view key) {
  const Node* node = find_and_mark_known(key);
  if (node == nullptr) return std::nullopt;
  std::vector<std::string> values;
  for (const Node& item : items_of(*node)) {
    if (item.kind != Node::text) {
      complain(key, "must be text in quotes, or a list of such");
      return std::nullopt;
    }
    values.emplace_back(trimmed(item.string));
  }
  return values;
}

std::optional<std::vector<unsigned>> Section::integers(std::string_view key, unsigned least, unsigned most) {
  const Node* node = find_and_mark_known(key);
  if (node == nullptr) return std::nullopt;
  std::vector<unsigned> values;
  for (const Node& item : items_of(*node)) {
    const auto value = integer_in(item, key, least, most);
    if (!value) return std::nullopt;
    values.push_back(*value);
  }
  return values;
}

bool Section::is_off(std::string_view key) {
  const Node* node = find_and_mark_known(key);
  return node != nullptr && (node->kind == Node::boolean ? node->number == 0 : lower_case(node->string) == "off");
}

std::optional<std::size_t> Section::choice_index(std::string_view key, const std::vector<std::string>& names) {
  const Node* node = find_and_mark_known(key);
  return node == nullptr ? std::nullopt : choice_in(*node, key, names);
}

std::vector<std::size_t> Section::choices(std::string_view key, std::span<const std::string_view> names) {
  const Node* node = find_and_mark_known(key);
  std::vector<std::size_t> chosen;
  for (const Node& item : node == nullptr ? std::span<const Node>{} : items_of(*node)) {
    if (const auto index = choice_in(item, key, {names.begin(), names.end()})) chosen.push_back(*index);
  }
  return chosen;
}

std::optional<std::size_t> Section::choice_in(const Node& node, std::string_view key,
                                              const std::vector<std::string>& names) {
  std::string word(trimmed(node.string));
  // Choices such as `echo = true` and `write_function = 16` are written without quotes.
  if (node.kind == Node::boolean) word = node.number != 0 ? "true" : "false";
  if (node.kind == Node::integer) word = fmt::format("{:.0f}", node.number);
  const auto found = std::ranges::find(names, lower_case(word), lower_case);
  if (found != names.end()) return static_cast<std::size_t>(found - names.begin());
  complain(key,
           (word.empty() ? "not a choice; " : fmt::format("'{}' is not a choice; ", word)) + suggestion(word, names));
  return std::nullopt;
}

std::optional<Table> Section::modbus_table(std::string_view key) {
  std::vector<std::string> names;
  names.reserve(all_tables.size());
  for (const Table table : all_tables) names.emplace_back(to_string(table));
  const auto index = choice_index(key, names);
  return index ? std::optional(all_tables[*index]) : std::nullopt;
}

std::optional<Range> Section::range(std::optional<unsigned> default_count) {
  require({"start"});
  if (!default_count) require({"count"});
  const Table table = modbus_table("table").value_or(Table::holding);
  const auto start = integer("start", 0, address_space - 1);
  auto count = integer("count", 1, address_space);
  // The default stands in only for an absent count, not for an invalid one.
  if (!has("count")) count = default_count;
  if (!start || !count) return std::nullopt;
  if (*start + *count <= address_space) return Range{table, *start, *count};
  complain("count", fmt::format("runs past address 65535; at most {} fit", address_space - *start));
  return std::nullopt;
}

std::optional<Range> Section::probe_range() {
  const auto probe = range(/*default_count=*/1);
  if (probe && probe->count > max_read_count(probe->table)) complain("count", "is more than one request can read");
  return probe;
}

Place Section::place(std::string_view key) const {
  const Node* node = key.empty() ? nullptr : find(key);
  const char* dot = path_.empty() || key.empty() ? "" : ".";
  return {file_, node != nullptr ? node->line : node_.line, fmt::format("{}{}{}", path_, dot, key)};
}

void Section::complain(std::string_view key, std::string message) {
  if (has_given_up()) return;
  problems_.push_back({place(key), std::move(message)});
  if (problems_.size() >= max_problems)
    problems_.push_back(
        {.place = {file_}, .message = "too many errors; only the first are listed", .ends_reading = true});
}

void Section::give_up(std::string_view key, std::string message) {
  if (!has_given_up()) problems_.push_back({.place = place(key), .message = std::move(message), .ends_reading = true});
}

const Node* Section::find_and_mark_known(std::string_view key) {
  known_keys_.emplace_back(key);
  const auto found = entries_.find(key);
  if (found == entries_.end()) return nullptr;
  found->second.is_known = true;
  return found->second.node;
}

const Node* Section::find(std::string_view key) const {
  const auto found = entries_.find(key);
  return found == entries_.end() ? nullptr : found->second.node;
}

}  // namespace modmux
