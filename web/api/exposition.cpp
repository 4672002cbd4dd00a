#include "web/api/exposition.hpp"

#include <fmt/compile.h>
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cassert>

#include "protocol/base/text.hpp"

namespace modmux::web {

std::string Exposition::label(std::string_view name, std::string_view value) {
  return with_label(/*labels=*/"", name, value);
}

std::string Exposition::with_label(std::string_view labels, std::string_view name, std::string_view value) {
  std::string all(labels);
  add_label(all, name, value);
  return all;
}

void Exposition::add_label(std::string& labels, std::string_view name, std::string_view value) {
  if (!labels.empty()) labels += ',';
  labels.append(name).append("=\"");
  const auto is_plain = [](char each) { return each >= ' ' && each <= '~' && each != '"' && each != '\\'; };
  // The first branch only saves time. In the second, printable() replaces line breaks and malformed UTF-8.
  if (std::ranges::all_of(value, is_plain)) {
    labels += value;
  } else {
    for (const char character : printable(value)) {
      if (character == '"' || character == '\\') labels += '\\';
      labels += character;
    }
  }
  labels += '"';
}

void Exposition::family(std::string_view name, std::string_view type, std::string_view help) {
  family_ = name;
  text_ += fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", name, help, type);
}

void Exposition::sample(std::string_view labels, double value) { line(/*suffix=*/"", labels, value); }

void Exposition::sample(std::string_view labels, const Histogram& histogram) {
  // Prometheus's buckets are cumulative, and those of a Histogram are not.
  double count = 0;
  for (std::size_t bucket = 0; bucket < histogram.buckets.size(); ++bucket) {
    count += static_cast<double>(histogram.buckets[bucket]);
    const std::string bound = bucket < Histogram::bounds.size() ? fmt::to_string(Histogram::bounds[bucket]) : "+Inf";
    line("_bucket", with_label(labels, "le", bound), count);
  }
  line("_sum", labels, histogram.sum);
  line("_count", labels, count);
}

void Exposition::samples(std::string_view labels, std::string_view key, const std::vector<Count>& counts) {
  for (const Count& count : counts) sample(with_label(labels, key, count.name), static_cast<double>(count.value));
}

void Exposition::line(std::string_view suffix, std::string_view labels, double value) {
  assert(!family_.empty());
  text_.append(family_).append(suffix);
  if (!labels.empty()) text_.append("{").append(labels).append("}");
  // A large site has tens of thousands of samples, so none allocates. A double takes at most 24 characters.
  std::array<char, 32> number{};
  text_.append(number.data(), fmt::format_to(number.data(), FMT_COMPILE(" {}\n"), value));
}

}  // namespace modmux::web
