#include "gateway/tags/sunspec_tags.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "protocol/sunspec/field.hpp"

namespace modmux::tags {
namespace {

using Field = sunspec::Map::Field;
using sunspec::Type;

// SunSpec gives all the points of one scale factor the same unit.
std::string unit_of_factor(std::string_view factor) {
  static const std::map<std::string_view, std::string_view> units{
      {"A_SF", "A"},         {"ARtg_SF", "A"},      {"DCA_SF", "A"},       {"V_SF", "V"},
      {"DCV_SF", "V"},       {"InBatV_SF", "V"},    {"W_SF", "W"},         {"DCW_SF", "W"},
      {"WRtg_SF", "W"},      {"WChaMax_SF", "W"},   {"MaxChaRte_SF", "W"}, {"MaxDisChaRte_SF", "W"},
      {"VA_SF", "VA"},       {"VARtg_SF", "VA"},    {"VAChaMax_SF", "VA"}, {"VAr_SF", "var"},
      {"VAR_SF", "var"},     {"VArRtg_SF", "var"},  {"WH_SF", "Wh"},       {"DCWH_SF", "Wh"},
      {"TotWh_SF", "Wh"},    {"WHRtg_SF", "Wh"},    {"TotVAh_SF", "VAh"},  {"TotVArh_SF", "varh"},
      {"AhrRtg_SF", "Ah"},   {"StorAval_SF", "Ah"}, {"Hz_SF", "Hz"},       {"Tmp_SF", "°C"},
      {"PF_SF", "%"},        {"ChaState_SF", "%"},  {"MinRsvPct_SF", "%"}, {"InOutWRte_SF", "%"},
      {"WMaxLimPct_SF", "%"}};
  const auto found = units.find(factor);
  return std::string(found == units.end() ? "" : found->second);
}

// The name of a model, by which its points' ids begin. It is the same for one phase and for three.
std::string_view name_of_model(double id) {
  if (id > 200) return "meter";
  static const std::map<double, std::string_view> names{
      {1, "common"}, {120, "nameplate"}, {123, "controls"}, {124, "storage"}, {160, "trackers"}};
  const auto found = names.find(id);
  return found == names.end() ? "inverter" : found->second;
}

bool depends_on_rating(std::string_view factor) {
  constexpr double gigawatt = 1e9;
  return sunspec::scale_factor(factor, /*watts=*/1) != sunspec::scale_factor(factor, gigawatt);
}

Tag tag_of(const Field& field, std::string_view model) {
  const sunspec::Slot& slot = field.slot;
  Tag tag{.range = field.range(),
          .type = "string",
          .unit = unit_of_factor(slot.factor),
          .id = fmt::format("{}.{}", model, slot.name),
          .label = fmt::format("SunSpec {} {}", model, slot.name)};
  if (slot.type == Type::string) return tag;
  tag.type = slot.type == Type::s16 || slot.type == Type::factor ? "s16" : slot.size() == 2 ? "u32" : "u16";
  // Dividing gives the same number as "0.01" does, which a negative power need not.
  tag.scale = field.factor < 0 ? 1 / std::pow(10.0, -field.factor) : std::pow(10.0, field.factor);
  if (slot.size() == 2) tag.has_low_word_first = false;
  Names names;
  for (const sunspec::Symbol& symbol : slot.symbols) names[symbol.value] = symbol.name;
  tag.legend = legend_of(names, /*are_bits=*/slot.type != Type::enum16);
  tag.missing = "0x";
  for (const std::uint16_t word : sunspec::encode(slot, /*factor=*/0, /*value=*/{}))
    tag.missing += fmt::format("{:04X}", word);
  return tag;
}

}  // namespace

std::vector<Tag> sunspec_tags(const Profile& profile, const sunspec::Options& options, const MayWrite& may_write) {
  const sunspec::Map map(profile, Decoder(profile, /*samples=*/{}), options);
  const bool knows_rating = options.nameplate.contains("WRtg") || profile.sunspec->rating.points().empty();
  std::vector<Tag> tags;
  std::string model;
  // A model's scale factors may come before or after the points that they scale.
  std::span<const Field> from_header;
  const auto fields = map.certain_fields();
  for (std::size_t index = sunspec::marker.size(); index < fields.size(); ++index) {
    const Field& field = fields[index];
    const sunspec::Slot& slot = field.slot;
    if (slot.name.empty()) {
      model = name_of_model(std::get<double>(field.constant));
      from_header = fields.subspan(index++);
      continue;
    }
    if (slot.name == "ID") model = fmt::format("module{}", std::get<double>(field.constant));
    const bool is_control = map.power_limit().contains(field.range());
    if (field.sources.empty() && !has_value(field.constant) && !is_control) continue;
    Tag tag = tag_of(field, model);
    tag.is_writable = is_control && may_write(profile.points[*profile.sunspec->power_limit].layout->span);
    if (!slot.factor.empty() && !knows_rating && depends_on_rating(slot.factor)) {
      const auto factor =
          std::ranges::find_if(from_header, [&](const Field& each) { return each.slot.name == slot.factor; });
      tag.scale.reset();
      tag.note = fmt::format("The scale is 10 to the power of the s16 at {}", factor->address);
    }
    tags.push_back(std::move(tag));
  }
  return tags;
}

}  // namespace modmux::tags
