#include "protocol/profile/sunspec_chain.hpp"

#include <array>
#include <cassert>

namespace modmux::sunspec {
namespace {

// SunSpec allows the marker at these addresses, which are tried in this order.
constexpr std::array<unsigned, 3> bases{base_address, 50000, 0};
constexpr unsigned header_size = 2;  // A model's header has two registers, and so has the marker.

}  // namespace

std::optional<Range> ChainWalk::next_read() const {
  if (has_ended_) return std::nullopt;
  return Range{Table::holding, next_header_ ? *next_header_ : bases.at(bases_tried_), header_size};
}

void ChainWalk::take(const Reading& reading) {
  assert(!has_ended_ && reading.range.contains(*next_read()));
  const unsigned address = next_read()->start;
  const unsigned first = reading.at(address);
  const unsigned second = reading.at(address + 1);
  if (!next_header_) {
    if (first != marker[0] || second != marker[1]) return take_refusal();
    next_header_ = address + header_size;
    return;
  }
  // The two registers are a model's id and its length. No model has the id 0, so that ends the chain too.
  next_header_ = address + header_size + second;
  has_ended_ =
      first == end_model_id || first == 0 || *next_header_ + header_size > address_space || chain_.size() == max_models;
  if (!has_ended_) chain_.push_back({first, address, second});
}

void ChainWalk::take_refusal() {
  assert(!has_ended_);
  has_ended_ = next_header_.has_value() || ++bases_tried_ == bases.size();
}

}  // namespace modmux::sunspec
