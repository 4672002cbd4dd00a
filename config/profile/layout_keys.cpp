#include "config/profile/layout_keys.hpp"

#include <fmt/core.h>

namespace modmux {
namespace {

constexpr unsigned max_bit_field_width = 32;

bool is_low_first(Section& section, std::string_view key, bool by_default) {
  return section.choice<bool>(key, {{"high-first", false}, {"low-first", true}}).value_or(by_default);
}

// A sentinel is a raw value with which a device says "no value". The key `none` lists them.
unsigned largest_sentinel(PointType type) { return registers_in(type) > 1 ? 0xFFFFFFFF : 0xFFFF; }

// Sets the addresses of the value's registers, most significant first. They follow from `order`, or from `high` for a
// 32-bit value whose high word lies elsewhere.
void read_word_order(Section& section, Layout& layout, const ProfileScope& scope) {
  const unsigned size = registers_in(layout.type);
  const auto high = section.integer("high", 0, address_space - 1);
  const bool low_first = is_low_first(section, "order", scope.has_low_word_first);
  if (section.has("order") && size == 1) section.complain("order", "only a 32-bit or 64-bit type has words to order");
  if (section.has("high") && size != 2) section.complain("high", "only a 32-bit type has two halves");
  if (high && section.has("order")) section.complain("order", "`high` already gives the order; remove the key");
  layout.span.count = size;
  for (unsigned i = 0; i < size; ++i) layout.words.push_back(layout.address + (low_first ? size - 1 - i : i));
  if (!high || size != 2) return;
  layout.words = {*high, layout.address};
  // The span covers both words and all that lies between them. A span of one means that `high` equals `at`.
  layout.span = hull({layout.span.table, layout.address, 1}, {layout.span.table, *high, 1});
  if (layout.span.count == 1 || layout.span.count > max_read_count(layout.span.table))
    section.complain("high", "must be another register that one request can read together with `at`");
}

// Reads the length of a string, in registers.
void read_string_length(Section& section, Layout& layout) {
  const auto length = section.integer("length", 1, max_read_count(Table::holding));
  if (layout.type != PointType::string) {
    if (length) section.complain("length", R"(only type = "string" has a length)");
    return;
  }
  section.require({"length"});
  layout.words.clear();  // Only a number has words in an order of significance.
  layout.span.count = length.value_or(1);
}

// Reads how the fields of a date or a time of day are spread over registers.
void read_time_pattern(Section& section, Layout& layout) {
  const bool has_date = layout.type == PointType::clock;
  if (!has_date && layout.type != PointType::time_of_day) {
    section.forbid("pattern", R"(only the types "clock" and "time" have one)");
    return section.forbid("bcd", R"(is for the types "clock" and "time"; a number is "bcd16" or "bcd32")");
  }
  // Each word is one register, and each letter a field: Year, Month, Day, hour, minute or second. A word of two
  // letters names the high and the low byte.
  const std::string text = section.text("pattern").value_or(has_date ? "YM Dh ms" : "hm");
  const auto pattern = TimePattern::parse(text, has_date, section.flag("bcd").value_or(false));
  if (!pattern) {
    return section.complain("pattern",
                            fmt::format("must name each field once, with a word for each register, as in {}",
                                        has_date ? R"("YM Dh ms" or "Y M D h m s")" : R"("hm", "h m" or "hhmm")"));
  }
  layout.pattern = *pattern;
  layout.words.clear();  // The pattern takes the place of a word order.
  layout.span.count = pattern->size();
}

// Reads `bit = N` or `bits = [lowest, highest]`, which take the value from part of an integer. Bit 0 is the lowest.
void read_bit_field(Section& section, Layout& layout) {
  using enum PointType;
  const unsigned highest_bit = 16 * registers_in(layout.type) - 1;
  const auto single_bit = section.integer("bit", 0, highest_bit);
  auto bits = section.integers("bits", 0, highest_bit);
  if (single_bit && bits) section.complain("bits", "a point has `bit` or `bits`, not both");
  if (single_bit) bits = {*single_bit, *single_bit};
  if (!bits) return;
  const char* key = single_bit ? "bit" : "bits";
  const bool is_integer = is_signed(layout.type) || layout.type == u16 || layout.type == u32 || layout.type == u64;
  if (!is_integer) return section.complain(key, "only an integer type has bits");
  if (bits->size() != 2 || bits->front() > bits->back()) return section.complain(key, "must be [lowest, highest]");
  layout.lowest_bit = bits->front();
  layout.bit_count = bits->back() - bits->front() + 1;
  if (layout.bit_count > max_bit_field_width) section.complain(key, "a field has 32 bits at most");
}

}  // namespace

Layout read_layout(Section& point, unsigned address, Table table, const ProfileScope& scope) {
  using enum PointType;
  table = point.modbus_table("table").value_or(table);
  Layout layout{.span = {table, address, 1},
                .type = point.enumerated<PointType>("type", point_type_names).value_or(holds_bits(table) ? bit : u16),
                .address = address};
  if (holds_bits(table) != (layout.type == bit)) {
    point.complain(
        "type", R"(the coil and discrete tables hold type "bit" and nothing else; for a register's bit use `bit = N`)");
  }
  // This comes first, because a string or a time replaces the span and the words that it sets.
  read_word_order(point, layout, scope);
  read_string_length(point, layout);
  read_time_pattern(point, layout);
  read_bit_field(point, layout);
  layout.swaps_bytes = is_low_first(point, "bytes", scope.has_low_byte_first) && !holds_bits(table);
  // The value is the raw number times `scale`, plus `offset`.
  layout.scale = point.number("scale").value_or(1);
  if (layout.scale == 0) point.complain("scale", "must not be 0");
  layout.offset = point.number("offset").value_or(0);
  if (point.has("offset") && !is_number(layout.type)) point.complain("offset", "only a number has one");
  // The profile's default sentinels do not apply to bit fields and flags, where any pattern of bits is a valid value.
  const auto default_sentinels = scope.sentinels.find(layout.type);
  if (const auto own_sentinels = point.integers("none", 0, largest_sentinel(layout.type))) {
    layout.sentinels = Sentinels(*own_sentinels);
  } else if (default_sentinels != scope.sentinels.end() && layout.bit_count == 0 && !point.has("flags")) {
    layout.sentinels = default_sentinels->second;
  }
  return layout;
}

void read_layout_defaults(Section& root, ProfileScope& scope) {
  using enum PointType;
  scope.has_low_word_first = is_low_first(root, "order", /*by_default=*/false);
  scope.has_low_byte_first = is_low_first(root, "bytes", /*by_default=*/false);
  root.table("none", [&](Section& none) {
    for (const PointType type : {u16, s16, u32, s32, f32}) {
      if (const auto values = none.integers(to_string(type), 0, largest_sentinel(type)))
        scope.sentinels[type] = Sentinels(*values);
    }
  });
}

}  // namespace modmux
