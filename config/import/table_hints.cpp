#include "config/import/table_hints.hpp"

#include "config/import/spellings.hpp"

namespace modmux::importing {
namespace {

// Returns the table whose read function the text names, as in "function code 04", "FC3" or "(0x04)".
std::set<Table> tables_by_function(const std::vector<std::string>& words) {
  std::set<Table> tables;
  std::string previous;
  for (const std::string& word : words) {
    const bool follows_its_name = is_one_of(previous, "fc function code functioncode funktion funktionscode 功能码");
    const bool is_marked = word.starts_with("fc") || is_one_of(word, "0x03 0x04 03h 04h 3x 4x");
    if (const auto table = follows_its_name || is_marked ? parse_table(word) : std::nullopt) tables.insert(*table);
    previous = word;
  }
  return tables;
}

}  // namespace

std::optional<TableHint> table_hint_in(std::string_view text) {
  std::vector<std::string> words = words_in(text);
  std::set<Table> tables = tables_by_function(words);
  std::erase_if(words, [](const std::string& word) {
    return word.find_first_of("0123456789") != std::string::npos ||
           is_one_of(word,
                     "modbus table list map register registers regs reg status address addresses read write only r w "
                     "ro rw and function code fc csv tsv txt");
  });
  const std::string only_word = words.size() == 1 ? words.front() : "";
  if (mentions_any_of(text, "discreteinput")) tables.insert(Table::discrete);
  if (mentions_any_of(text, "discreteoutput coilreg") || is_one_of(only_word, "coil coils")) tables.insert(Table::coil);
  if (mentions_any_of(text, "holdingreg halteregister") || is_one_of(only_word, "holding holdings"))
    tables.insert(Table::holding);
  // A heading "Input" may mean the mains side of a device, but a file of that name hardly does.
  const bool names_input_file = only_word == "input" && mentions_any_of(text, "csv tsv txt");
  if (!tables.contains(Table::discrete) &&
      (mentions_any_of(text, "inputreg eingangreg eingangsreg 输入寄存器") || names_input_file))
    tables.insert(Table::input);
  constexpr std::size_t most_words_in_a_heading = 3;
  if (tables.size() != 1) return std::nullopt;
  return TableHint{*tables.begin(), words.size() <= most_words_in_a_heading};
}

}  // namespace modmux::importing
