#pragma once

#include "config/import/sheet.hpp"

namespace modmux::importing {

// The conventions that one spreadsheet follows throughout, which are needed to interpret its cells.
struct Conventions {
  bool is_hexadecimal = false;  // Whether addresses are hexadecimal even without a prefix such as 0x.
  Numbering numbering = Numbering::wire;
  Factor factor = Factor::multiplies;  // How a bare number in the scale or unit column applies.
  char decimal_mark = 0;               // '.' or ','; 0 if the sheet does not show which.
  bool counts_bytes = false;           // Whether lengths are in bytes rather than registers.
  bool w_is_write_only = false;        // Set if the sheet also uses "RW". Otherwise "W" just means writable.
};

// Takes the conventions from the options, and infers the rest from the sheet. Guesses are recorded in `map` as
// assumptions. If the sheet hints that the usual guess is wrong, `map` gets an error that names the flag to use.
Conventions infer_conventions(const Sheet& sheet, const Options& options, RegisterMap& map);

// Sets the word order of the entries in `map` that have none yet, with the same rules for guesses and hints. Call it
// after the rows have been read.
void infer_word_order(const Sheet& sheet, const Options& options, RegisterMap& map);

}  // namespace modmux::importing
