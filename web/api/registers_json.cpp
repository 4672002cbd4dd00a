#include "web/api/registers_json.hpp"

#include <sstream>

#include "config/profile/profile_library.hpp"
#include "web/api/hints.hpp"

namespace modmux::web {
namespace {

// The built-in profiles, which are loaded only once someone looks at a device without a profile.
const commissioning::Profiles& profiles_to_suggest() {
  static const commissioning::Profiles profiles = [] {
    Problems none;  // The built-in profiles are valid, so this stays empty.
    return builtin_profiles(none);
  }();
  return profiles;
}

json::array lines_of(const std::string& text) {
  json::array lines;
  std::istringstream stream(text);
  for (std::string line; std::getline(stream, line);) lines.emplace_back(line);
  return lines;
}

// A reading's age counts from when its request went out.
json::array readings_json(const std::vector<SharedReading>& readings, Time now) {
  json::array list;
  for (const SharedReading& reading : readings) {
    list.push_back(json::object{{"table", to_string(reading->range.table)},
                                {"start", reading->range.start},
                                {"values", json::array(reading->values.begin(), reading->values.end())},
                                {"age_ms", age_of(reading->asked, now)}});
  }
  return list;
}

}  // namespace

json::object registers_json(const Registers& seen) {
  json::array hints;
  for (const auto& [text, lines] :
       web::hints_on(seen, seen.profile ? commissioning::Profiles{} : profiles_to_suggest()))
    hints.push_back(json::object{{"text", text}, {"lines", lines_of(lines)}});
  json::array writes;
  for (const auto& [table, address, count] : seen.writes)
    writes.push_back(json::object{{"table", to_string(table)}, {"address", address}, {"count", count}});
  return {{"ranges", readings_json(seen.readings, seen.now)},
          {"reads", readings_json(seen.reads, seen.now)},
          {"writes", std::move(writes)},
          {"hints", std::move(hints)}};
}

}  // namespace modmux::web
