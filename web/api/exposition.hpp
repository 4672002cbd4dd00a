#pragma once

#include "gateway/base/status.hpp"

namespace modmux::web {

// Builds one response in Prometheus's text exposition format. Call family() to begin a metric, then add all of its
// samples before the next family(). take() ends its use.
// `labels` is always a comma-separated list without braces, as the label functions below make it, or empty.
class Exposition {
 public:
  // Reserves `expected_size` bytes, since growing in steps would copy megabytes on a large site.
  explicit Exposition(std::size_t expected_size) { text_.reserve(expected_size); }

  // Returns `name="value"`, with the value escaped.
  static std::string label(std::string_view name, std::string_view value);
  // Both append such a label to `labels`. The first returns a copy, and the second works in place.
  static std::string with_label(std::string_view labels, std::string_view name, std::string_view value);
  static void add_label(std::string& labels, std::string_view name, std::string_view value);

  void family(std::string_view name, std::string_view type, std::string_view help);
  void sample(std::string_view labels, double value);
  void sample(std::string_view labels, const Histogram& histogram);
  // Adds a sample for each count, with the count's name as the value of the label `key`.
  void samples(std::string_view labels, std::string_view key, const std::vector<Count>& counts);

  std::string take() { return std::move(text_); }

 private:
  void line(std::string_view suffix, std::string_view labels, double value);

  std::string family_;  // The name of the metric that was begun last.
  std::string text_;
};

}  // namespace modmux::web
