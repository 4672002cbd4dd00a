#pragma once

#include <algorithm>
#include <set>
#include <stdexcept>

#include "config/toml/problem.hpp"
#include "protocol/profile/point.hpp"

// `modmux import` turns someone else's register map into a profile. A reader (of a spreadsheet, or of Home Assistant's
// YAML) fills a RegisterMap, and write_profile() turns that into TOML. This file has the types that they share.
// A profile describes a model of device, and each of its named values is a point.
namespace modmux::importing {

// How the source writes the first holding register: as 0 (wire), as 1 (from_one) or as 40001 (modicon).
enum class Numbering { wire, from_one, modicon };
// How a factor N in the source applies to the raw value: raw * N, raw / N, raw * 10^N, or raw / 10^N.
enum class Factor { multiplies, divides, exponent, decimals };

// The command-line flags that say how to read the file. What they leave open is inferred from the file.
struct Options {
  std::optional<Table> table;  // The table of rows that name none.
  std::optional<Numbering> numbering;
  std::optional<bool> low_word_first;  // The word order of rows that name none.
  std::optional<Factor> factor;
  std::optional<bool> is_hexadecimal;        // Whether addresses without a prefix such as 0x are.
  std::optional<PointType> type;             // The type of rows that name none.
  std::optional<bool> lists_binary_sensors;  // What a bare YAML list holds.
  std::vector<std::string> columns;          // Each is KIND=HEADING or KIND=NUMBER, such as "address=Reg. no.".
  std::optional<std::string> device;         // Which device to import, if the file describes several.
  std::optional<std::string> encoding;       // A name that iconv knows.
};

// One value of the source, which becomes one point of the profile.
struct ImportedPoint {
  enum Access { read_only, writable, write_only };

  unsigned line = 0;  // Its line in the source file.
  std::string label;
  std::string group;
  std::string unit;
  Table table = Table::holding;
  unsigned address = 0;  // As on the wire, counting from 0.
  PointType type = PointType::u16;
  unsigned length = 0;                 // The length of a string, in registers.
  std::optional<bool> low_word_first;  // Empty while the word order is unknown.
  bool low_byte_first = false;
  unsigned lowest_bit = 0;
  unsigned bit_count = 0;  // 0 unless the value is a bit field.
  double scale = 1;
  double offset = 0;                  // It is added to the value, after the scale.
  std::optional<unsigned> decimals;   // How many decimal places to show.
  std::optional<std::uint32_t> none;  // The raw value that means "no value".
  std::string formula;          // A profile expression, in which `$N` stands for the entry whose listed_address is N.
  unsigned listed_address = 0;  // The address as the source writes it, before any renumbering.
  Counter counter = Counter::none;  // Whether the value is a running total, such as of energy.
  std::string device_class;         // Home Assistant's name for the kind of quantity, or empty.
  Access access = read_only;

  Range span() const { return {table, address, type == PointType::string ? length : registers_in(type)}; }
};

// The line to give for an error that concerns no line in particular.
inline constexpr unsigned no_particular_line = 0;

// What has been read from one source file, with everything that the user should be told about it. import_map() owns it,
// and lends it first to a reader and then to write_profile().
struct RegisterMap {
  std::string file;
  std::vector<ImportedPoint> entries;
  std::vector<std::string> assumptions;  // The guesses that were made, as whole sentences for the user.
  std::size_t joined_rows = 0;  // How many rows were merged into the row before, as the other word of its value.
  Problems skipped;             // The rows or sensors that were left out, and why.
  Problems errors;              // If there is any, no profile is written.

  // Records an assumption, unless it is already recorded.
  void assume(const std::string& sentence);
  // Throws TooLarge if a profile cannot hold another point.
  void add(ImportedPoint entry);
  void skip(unsigned line, const std::string& why) { skipped.push_back({{file, line}, "skipped: " + why}); }
  void fail(unsigned line, std::string why) { errors.push_back({{file, line}, std::move(why)}); }
  // Returns whether it is clear which of the file's `devices` to import: the one that the options name, or else the
  // only one. If not, it adds an error.
  bool check_device_choice(const std::set<std::string>& devices, const Options& options);
};

// Thrown with the reason when the file passes a limit, which ends the import.
using TooLarge = std::length_error;

// Thrown with the reason when one row or sensor cannot be imported. The catcher skips that one and carries on.
using UnusableEntry = std::invalid_argument;

}  // namespace modmux::importing
