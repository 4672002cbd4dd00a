#pragma once

#include <gmock/gmock.h>

#include <boost/json/parse.hpp>

#include "gateway/base/json.hpp"
#include "tests/web/fake_source.hpp"
#include "web/api/routes.hpp"

namespace modmux::web {

using testing::HasSubstr;
using testing::Not;

// A test fixture that serves the web routes from a FakeSource, without a server. Tests change the source's members, and
// then get a target.
class FakeApi : public testing::Test, public FakeSource {
 public:
  std::string text(std::string_view target) { return routes.get(target).body; }

  // Returns the part of a response that a JSON pointer names, as JSON text without the final newline.
  std::string at(std::string_view target, std::string_view pointer) {
    const std::string part = to_text(json::parse(text(target)).at_pointer(pointer));
    return part.substr(0, part.size() - 1);
  }

  // Advances the clock, and records the status in the history.
  void step(Duration duration = History::step) {
    state.now += duration;
    history.record(state);
  }

  History history;
  Routes routes{*this, history, "1.2.3"};
};

}  // namespace modmux::web
