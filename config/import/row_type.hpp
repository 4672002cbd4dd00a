#pragma once

#include "config/import/conventions.hpp"
#include "config/import/spellings.hpp"

namespace modmux::importing {

// Works out the type, length, order and bits of the value in one row of a sheet. It is made for that row, and throws
// UnusableEntry if the row leaves them in doubt.
class RowType {
 public:
  // `row` is one of the sheet's rows.
  RowType(const Sheet& sheet, const SheetRow& row, const WrittenAddress& address, const Conventions& conventions)
      : sheet_(sheet), row_(row), address_(address), conventions_(conventions) {}

  // Whether the row calls its value a single bit, and does not say which bit of a register.
  bool is_lone_bit() const;
  // Sets the type of an entry in the coils or the discrete inputs.
  void set_for_bit_table(ImportedPoint& entry) const;
  void set_for_register(ImportedPoint& entry, RegisterMap& map) const;

 private:
  std::string_view cell(Column column) const { return sheet_.cell(row_, column); }
  // Returns the row's length in registers, or 0 if it gives none.
  unsigned length() const;
  // Returns the length of a string whose row gives none, or 0.
  unsigned string_length(const WrittenType& type) const;
  // `registers` is the row's length, or 0. It decides the width of a type such as "int".
  WrittenType written_type(unsigned registers, RegisterMap& map) const;
  WrittenType type_of_untyped_row(RegisterMap& map) const;
  void apply_sign(WrittenType& type) const;
  void set_bits(ImportedPoint& entry, const WrittenType& type) const;

  const Sheet& sheet_;
  const SheetRow& row_;
  const WrittenAddress& address_;
  const Conventions& conventions_;
};

}  // namespace modmux::importing
