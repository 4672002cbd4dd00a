#pragma once

#include <span>
#include <string_view>

// The layouts of the SunSpec information models that the gateway presents, each without its two header registers.
namespace modmux::sunspec {

// SunSpec's point types. `acc32` is an accumulator, `factor` a scale factor (sunssf), and `pad` an unused register.
enum class Type { u16, s16, u32, acc32, enum16, bits16, bits32, string, factor, pad };

// The standard's name for a state or an event.
struct Symbol {
  std::string_view name;
  unsigned value;  // A state's number, or an event's bit number.
};

// The definition of one point of a model.
struct Slot {
  std::string_view name;
  Type type;
  std::string_view factor = {};          // The name of the slot that holds its scale factor, if it has one.
  unsigned string_size = 0;              // The length of a string, in registers.
  std::span<const Symbol> symbols = {};  // The names of its states or event bits, if it has any.

  // Returns the number of registers.
  unsigned size() const;
};

using Model = std::span<const Slot>;

Model common_model();          // Model 1.
Model inverter_model();        // Models 101 and 103.
Model nameplate_model();       // Model 120.
Model controls_model();        // Model 123.
Model storage_model();         // Model 124.
Model tracker_header_model();  // The fixed part of model 160.
Model tracker_model();         // Each module of model 160: one maximum power point tracker (PV input).
Model meter_model();           // Models 201 and 203.

}  // namespace modmux::sunspec
