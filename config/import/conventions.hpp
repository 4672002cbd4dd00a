#pragma once

#include "config/import/sheet.hpp"

namespace modmux::importing {

// The conventions that one spreadsheet follows throughout, which are needed to interpret its cells.
struct Conventions {
  bool is_hexadecimal = false;  // Whether addresses are hexadecimal even without a prefix such as 0x.
  Numbering numbering = Numbering::wire;
  Factor factor = Factor::multiplies;  // How a bare number in the scale or unit column applies.
  std::optional<PointType> type;       // The type of rows that name none, if the user has given one.
  bool types_are_usual = false;        // Whether most rows name a type, so that an empty cell is no default.
  bool has_wide_integers = false;      // Whether the addresses suggest that a type such as "int" has 32 bits.
  std::optional<bool>
      sizes_count_registers;  // What the 16 of "string16" counts; empty if the addresses do not show it.
  bool counts_bits_from_one = false;
  char decimal_mark = 0;         // '.' or ','; 0 if the sheet does not show which.
  bool counts_bytes = false;     // Whether lengths are in bytes rather than registers.
  bool w_is_write_only = false;  // Set if the sheet also uses "RW". Otherwise "W" just means writable.
};

// Takes the conventions from the options, and infers the rest from the sheet. Guesses are recorded in `map` as
// assumptions. If the sheet hints that the usual guess is wrong, `map` gets an error that names the flag to use.
Conventions infer_conventions(const Sheet& sheet, const Options& options, RegisterMap& map);

// Sets the word order of the entries in `map` that have none yet, with the same rules for guesses and hints. Call it
// after the rows have been read.
void infer_word_order(const Sheet& sheet, const Options& options, RegisterMap& map);

}  // namespace modmux::importing
