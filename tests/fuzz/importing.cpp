// Fuzzes the importer of register maps. The first byte chooses the import options, and the rest is the file.
#include "config/import/import.hpp"
#include "tests/fuzz/check.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace modmux;
  using namespace modmux::importing;
  if (size == 0) return 0;
  const unsigned flags = data[0];
  Options options;
  if (flags % 4 != 0) options.numbering = static_cast<Numbering>(flags % 4 - 1);
  if (flags / 4 % 4 != 0) options.factor = static_cast<Factor>(flags / 4 % 4 - 1);
  if ((flags & 0x10U) != 0) options.low_word_first = true;
  const auto [map, profile] = import_map(std::string(data + 1, data + size), "map", options);
  check(profile.empty() != map.errors.empty(), "there is a profile or a reason");
  for (const Problem& error : map.errors)
    check(error.place.file == "map", "no error comes from loading the generated profile");
  for (const Problem& row : map.skipped)
    check(row.place.line > 0 && !row.message.empty(), "a skipped row has its line and reason");
  return 0;
}
