#include "protocol/sunspec/map.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cassert>

#include "protocol/sunspec/field.hpp"

namespace modmux::sunspec {
namespace {

constexpr double default_rating = 50000;  // In watts, for a device that does not report its rating.
// These are the values of DERTyp in model 120.
constexpr double pv_only = 4;
constexpr double pv_and_storage = 82;
// A site's meter is scaled for twice the inverter's rating, and for at least this many watts.
constexpr double least_three_phase_site_watts = 25000;
constexpr double least_single_phase_site_watts = 12000;

bool is_present(const Part& part, const Decoder& device) { return !part.when || is_true(device.evaluate(*part.when)); }

unsigned size_of(Model model) {
  unsigned size = 0;
  for (const Slot& slot : model) size += slot.size();
  return size;
}

double rating_of(const Mapping& mapping, const Decoder& device) {
  const Scalar rating = device.evaluate(mapping.rating);
  const auto* watts = std::get_if<double>(&rating);
  return watts != nullptr && *watts > 0 ? *watts : default_rating;
}

// Whether the point can be summed when several trackers share one module. DC current, power and energy can, but a
// voltage or a state cannot.
bool is_additive(const Slot& slot) { return slot.name == "DCA" || slot.name == "DCW" || slot.name == "DCWH"; }

}  // namespace

std::vector<Range> Map::layout_needs(const Profile& profile) {
  assert(profile.sunspec.has_value());
  const Mapping& mapping = *profile.sunspec;
  std::vector<Range> needs;
  const auto add_condition = [&](const Part& part) {
    if (part.when) profile.add_needs(*part.when, needs);
  };
  profile.add_needs(mapping.rating, needs);
  profile.add_needs(mapping.three_phase, needs);
  if (profile.requirement) profile.add_needs(profile.requirement->when, needs);
  std::ranges::for_each(mapping.trackers, add_condition);
  if (mapping.storage) add_condition(*mapping.storage);
  if (mapping.meter) add_condition(*mapping.meter);
  return needs;
}

Map::Map(const Profile& profile, const Decoder& device, const Options& options) : profile_(profile) {
  assert(profile.sunspec.has_value());
  const Mapping& mapping = *profile.sunspec;
  // WRtg is the rated power. One that the user states overrides the device's.
  const double watts = options.nameplate.contains("WRtg") ? options.nameplate.at("WRtg") : rating_of(mapping, device);
  const bool three_phase = is_true(device.evaluate(mapping.three_phase));

  for (const std::uint16_t word : marker) add_word(word);
  add_header(/*id=*/1, common_model());
  // Mn is the manufacturer, and DA the device address.
  add_slots(common_model(), {&mapping.common}, watts,
            {{"Mn", mapping.manufacturer}, {"DA", static_cast<double>(options.unit)}});
  if (mapping.inverter) add_inverter(device, watts, three_phase, options);
  if (mapping.meter) note_condition(*mapping.meter);
  if (mapping.meter && is_present(*mapping.meter, device)) {
    // The meter sees the whole site, which may draw far more than the inverter gives.
    const double site_watts = mapping.inverter ? std::max(watts * 2, three_phase ? least_three_phase_site_watts
                                                                                 : least_single_phase_site_watts)
                                               : watts;
    add_header(three_phase ? 203 : 201, meter_model());
    add_slots(meter_model(), {&*mapping.meter}, site_watts);
  }
  if (options.has_controls) {
    add_header(/*id=*/123, controls_model());
    controls_ = {Table::holding, end_, size_of(controls_model())};
    // The inverter always shows as connected, with power factor and reactive power control off.
    add_slots(controls_model(), /*parts=*/{}, watts, {{"Conn", 1.0}, {"OutPFSet_Ena", 0.0}, {"VArPct_Ena", 0.0}});
  }
  add_header(end_model_id, {});
}

void Map::add_inverter(const Decoder& device, double watts, bool three_phase, const Options& options) {
  const Mapping& mapping = *profile_.sunspec;
  const bool has_storage = mapping.storage && is_present(*mapping.storage, device);
  add_header(three_phase ? 103 : 101, inverter_model());
  add_slots(inverter_model(), {&*mapping.inverter}, watts);
  add_header(/*id=*/120, nameplate_model());
  add_slots(nameplate_model(), {&mapping.nameplate}, watts, {{"DERTyp", has_storage ? pv_and_storage : pv_only}});
  // Nameplate values that the user states replace those from the profile.
  for (Field& field : std::span(fields_).last(nameplate_model().size())) {
    const auto stated = options.nameplate.find(std::string(field.slot.name));
    if (stated != options.nameplate.end()) field = {field.slot, field.address, field.factor, stated->second};
  }
  add_trackers(device, watts, options.battery_modules && mapping.charge && mapping.discharge);
  if (mapping.storage) note_condition(*mapping.storage);
  if (has_storage) {
    add_header(/*id=*/124, storage_model());
    add_slots(storage_model(), {&*mapping.storage}, watts);
  }
}

void Map::note_condition(const Part& part) {
  if (part.when && !certain_fields_) certain_fields_ = fields_.size();
}

void Map::add_word(unsigned word) {
  // The word is stored as a signed number, since 0xFFFF is out of range for an unsigned point. Both give the same bits.
  fields_.push_back(
      {.slot = {"", Type::s16}, .address = end_++, .constant = static_cast<double>(static_cast<std::int16_t>(word))});
}

void Map::add_header(unsigned id, Model model, unsigned extra_size) {
  add_word(id);
  add_word(size_of(model) + extra_size);
}

void Map::add_slots(Model model, const Parts& parts, double watts, const Constants& constants) {
  for (const Slot& slot : model) {
    Field field{slot, end_, slot.factor.empty() ? 0 : scale_factor(slot.factor, watts)};
    if (slot.type == Type::factor) field.constant = static_cast<double>(scale_factor(slot.name, watts));
    if (const auto constant = constants.find(slot.name); constant != constants.end()) field.constant = constant->second;
    for (const Part* part : parts) {
      const auto source = part->sources.find(slot.name);
      if (source != part->sources.end() && (parts.size() == 1 || is_additive(slot)))
        field.sources.push_back(&source->second);
    }
    end_ += slot.size();
    fields_.push_back(std::move(field));
  }
}

void Map::add_trackers(const Decoder& device, double watts, bool battery_modules) {
  const Mapping& mapping = *profile_.sunspec;
  // Clients expect the battery as modules 3 and 4. With battery modules, the trackers are therefore merged or padded to
  // exactly two.
  // Each module is a name, and the parts that supply its values.
  std::vector<std::pair<std::string, Parts>> modules;
  for (const Part& tracker : mapping.trackers) {
    if (!is_present(tracker, device)) continue;
    if (battery_modules && modules.size() == 2) {
      modules.back().first = "PV 2 and up";
      modules.back().second.push_back(&tracker);
    } else {
      modules.push_back({fmt::format("PV {}", modules.size() + 1), {&tracker}});
    }
  }
  if (battery_modules) {
    modules.resize(2, {"Unused", {}});
    modules.push_back({"Charge", {&*mapping.charge}});
    modules.push_back({"Discharge", {&*mapping.discharge}});
  }
  const auto count = static_cast<unsigned>(modules.size());
  add_header(/*id=*/160, tracker_header_model(), count * size_of(tracker_model()));
  // N is the number of modules. Each has an ID, counted from 1, and a name in IDStr.
  add_slots(tracker_header_model(), /*parts=*/{}, watts, {{"N", static_cast<double>(count)}});
  // With battery modules the number of modules is fixed. Otherwise each tracker may shift all that follows.
  const auto conditional =
      std::ranges::find_if(mapping.trackers, [](const Part& tracker) { return tracker.when.has_value(); });
  const std::size_t first_module = fields_.size();
  double id = 0;
  for (const auto& [name, parts] : modules) add_slots(tracker_model(), parts, watts, {{"ID", ++id}, {"IDStr", name}});
  if (!battery_modules && conditional != mapping.trackers.end())
    certain_fields_ =
        first_module + static_cast<std::size_t>(conditional - mapping.trackers.begin()) * tracker_model().size();
}

Scalar Map::Field::value(const Decoder& device) const {
  if (sources.empty()) return constant;
  // The device does not meet the profile's requirement, so its registers cannot be trusted to mean what it says.
  if (!device.objection().empty()) return {};
  Scalar total;
  for (const Source* source : sources) {
    Scalar next = translate(*source, device.evaluate(source->expression));
    if (std::holds_alternative<double>(total) && std::holds_alternative<double>(next)) {
      std::get<double>(total) += std::get<double>(next);
    } else if (has_value(next)) {
      total = std::move(next);
    }
  }
  return total;
}

std::vector<Range> Map::needs(Range part) const {
  std::vector<Range> needs;
  for (const Field& field : fields_) {
    if (!field.range().overlaps(part)) continue;
    for (const Source* source : field.sources) profile_.add_needs(source->expression, needs);
  }
  return needs;
}

bool Map::has_counter_dropout(Range part, const Decoder& device) const {
  const auto has_dropout = [&](const Source* source) { return device.has_counter_dropout(source->expression); };
  return std::ranges::any_of(fields_, [&](const Field& field) {
    return field.slot.type == Type::acc32 && field.range().overlaps(part) &&
           std::ranges::any_of(field.sources, has_dropout);
  });
}

std::vector<std::uint16_t> Map::render(Range part, const Decoder& device) const {
  std::vector<std::uint16_t> words;
  for (const Field& field : fields_) {
    if (!field.range().overlaps(part)) continue;
    const Reading whole{field.range(), encode(field.slot, field.factor, field.value(device))};
    const auto wanted = whole.slice(intersection(whole.range, part));
    words.insert(words.end(), wanted.begin(), wanted.end());
  }
  return words;
}

}  // namespace modmux::sunspec
