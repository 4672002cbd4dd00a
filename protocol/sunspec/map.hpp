#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "protocol/profile/decoder.hpp"
#include "protocol/sunspec/models.hpp"

namespace modmux::sunspec {

// What the configuration says about a device's SunSpec map.
struct Options {
  std::uint8_t unit = 0;  // The unit id, which model 1 reports as the device address.
  // Whether model 160 has exactly two PV modules, followed by one for the battery's charge and one for its discharge.
  bool battery_modules = false;

  bool has_controls = false;                // Whether the map has model 123, the immediate controls.
  std::map<std::string, double> nameplate;  // The points of model 120 that the user states, by name.
  bool operator==(const Options&) const = default;
};

// The SunSpec register map that the gateway presents for one device, from the "SunS" marker to the end marker. Its
// layout and scale factors are fixed when it is built, and it holds no measurements.
// Its owner reads layout_needs() from the device and builds the map. Then, for each client's read, the owner reads
// needs() from the device and calls render().
class Map {
 public:
  // One SunSpec point at its address in the map. The marker, and each model's id and length, have a slot without a
  // name.
  struct Field {
    Slot slot;
    unsigned address;
    int factor = 0;                      // The power of ten that scales the value.
    Scalar constant;                     // The value, if there are no sources.
    std::vector<const Source*> sources;  // If there are several, their values are added.

    Range range() const { return {Table::holding, address, slot.size()}; }
    Scalar value(const Decoder& device) const;
  };

  // Returns the device's registers that the constructor needs, to learn the device's rating and which parts it has.
  static std::vector<Range> layout_needs(const Profile& profile);

  // `profile` must have a SunSpec mapping, and must outlive the map. `device` is not kept.
  Map(const Profile& profile, const Decoder& device, const Options& options);

  Range range() const { return range_between(Table::holding, base_address, end_); }
  // controls() is model 123 without its header. power_limit() is its registers from WMaxLimPct to WMaxLim_Ena, which
  // render() leaves for the caller to fill in. Both are empty if the map lacks the model.
  Range controls() const { return controls_; }
  Range power_limit() const {
    constexpr unsigned offset_in_model = 3;
    constexpr unsigned registers = 5;
    return {Table::holding, controls_.start + offset_in_model, controls_.count == 0 ? 0U : registers};
  }
  // Returns the device's registers that must be read to render `part` of the map.
  std::vector<Range> needs(Range part) const;
  // Returns the registers of `part`, which lies inside range(), with the values that `device` decodes.
  std::vector<std::uint16_t> render(Range part, const Decoder& device) const;
  // Whether an energy counter in `part` was above zero and has since fallen or lost its value.
  bool has_counter_dropout(Range part, const Decoder& device) const;

  // Returns the first fields: those whose place is the same for every device of the profile.
  std::span<const Field> certain_fields() const {
    return std::span(fields_).first(certain_fields_.value_or(fields_.size()));
  }

 private:
  // Fixed values by the SunSpec point's name.
  using Constants = std::map<std::string_view, Scalar>;
  using Parts = std::vector<const Part*>;

  // These append to the map. `watts` is the rating that sets the scale factors, and `extra_size` counts the registers
  // of repeating modules. add_slots() takes each point's value from `parts` or else from `constants`; a point that is
  // in neither, and is not a scale factor, reads as "not implemented".
  void add_word(unsigned word);
  void add_header(unsigned id, Model model, unsigned extra_size = 0);
  void add_slots(Model model, const Parts& parts, double watts, const Constants& constants = {});
  void add_inverter(const Decoder& device, double watts, bool three_phase, const Options& options);
  void add_trackers(const Decoder& device, double watts, bool battery_modules);
  // Notes that whatever is appended from now on depends on the device, if the part does.
  void note_condition(const Part& part);

  const Profile& profile_;
  std::vector<Field> fields_;
  unsigned end_ = base_address;  // The first address after the map.
  Range controls_;
  std::optional<std::size_t> certain_fields_;  // How many they are, unless all are certain.
};

}  // namespace modmux::sunspec
