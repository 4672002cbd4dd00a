#pragma once

#include "gateway/base/status.hpp"

namespace modmux::web {

// Writes Prometheus's text format. A sample belongs to the family that was begun last.
class Exposition {
 public:
  // Growing by steps would copy megabytes.
  explicit Exposition(std::size_t expected_size) { text_.reserve(expected_size); }

  // `name="value"`, escaped.
  static std::string label(std::string_view name, std::string_view value);
  // The same after `labels`: in a copy, or in place.
  static std::string with_label(std::string_view labels, std::string_view name, std::string_view value);
  static void add_label(std::string& labels, std::string_view name, std::string_view value);

  void family(std::string_view name, std::string_view type, std::string_view help);
  void sample(std::string_view labels, double value);
  void sample(std::string_view labels, const Histogram& histogram);
  // A sample for each count, with its name under the label `key`.
  void samples(std::string_view labels, std::string_view key, const std::vector<Count>& counts);

  std::string take() { return std::move(text_); }

 private:
  void line(std::string_view suffix, std::string_view labels, double value);

  std::string family_;
  std::string text_;
};

}  // namespace modmux::web
