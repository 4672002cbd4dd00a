#include "gateway/views/sunspec_view.hpp"

#include <algorithm>
#include <cassert>

#include "gateway/operations/multi_range_read.hpp"

namespace modmux {
namespace {

Answer failed_view_read(Failure cause) { return failed(function::read_holding, cause); }

}  // namespace

// A reload makes new Profile objects, so they are compared by the fingerprints of their contents.
bool SunspecView::shows(const Device& device, const sunspec::Options& options) const {
  return &device == &device_ && options == options_ && device.settings().profile->fingerprint == profile_->fingerprint;
}

// A client's read of the view. If the layout is not known yet, it first reads the registers that determine it. Then it
// reads the device's registers behind the requested range, and renders them.
class SunspecView::Read final : public Operation {
 public:
  Read(std::shared_ptr<SunspecView> view, Requester requester, Range range, SharedReadings own_readings)
      : view_(std::move(view)),
        device_(view_->device_),
        requester_(std::move(requester)),
        range_(range),
        own_readings_(std::move(own_readings)) {}

  std::optional<Answer> begin(Time now) override {
    if (range_.table != Table::holding || range_.start < sunspec::base_address)
      // Each Table has the value of the function code that reads it.
      return failed(static_cast<std::uint8_t>(range_.table), Failure::outside_map);
    return device_.is_port_down() ? failed_view_read(Failure::port_down) : fetch(now);
  }

  std::optional<Answer> resume(DeviceResult result) override {
    assert(reads_.has_value());
    const Time now = result.outcome.now;
    return reads_->take(std::move(result)) ? use_results(now) : std::nullopt;
  }

 private:
  // Starts the next step's reads. The "needs" are the device's ranges from which the step's values are decoded.
  std::optional<Answer> fetch(Time now) {
    const Profile& profile = *view_->profile_;
    is_reading_layout_ = !view_->map_;
    if (!is_reading_layout_ && !view_->map_->range().contains(range_)) return failed_view_read(Failure::outside_map);
    std::vector<Range> needs = is_reading_layout_ ? sunspec::Map::layout_needs(profile) : view_->map_->needs(range_);
    // The requirement is the profile's test that the device is a model that it fits. Its registers are read too.
    if (!is_reading_layout_ && profile.requirement) profile.add_needs(profile.requirement->when, needs);
    // Blocks that the device is known to lack are skipped until their next retry is due.
    std::erase_if(needs, [&](Range need) {
      return !device_.is_on_listen_only_bus() && view_->can_do_without(need) &&
             !device_.poller().is_retry_due(need, now);
    });
    // A constant part of the map needs no read. But an offline device must fail there too, and be noticed when it is
    // back.
    if (needs.empty() && !device_.is_reachable()) needs = {view_->surest_read()};
    // Each step may wait for the bus's full `max_wait`.
    requester_.since = now;
    reads_.emplace(device_, requester_, std::move(needs), /*is_gateways_choice=*/true, own_readings_);
    return reads_->begin(now) ? use_results(now) : std::nullopt;
  }

  std::optional<Answer> use_results(Time now) {
    std::vector<Sample> samples;
    for (std::size_t part = 0; part < reads_->ranges().size(); ++part) {
      const DeviceResult& result = reads_->results()[part];
      if (result.reading) {
        samples.push_back({result.reading});
        continue;
      }
      device_.note_profile_failure(reads_->ranges()[part], result);
      if (!device_.is_reachable() || !view_->can_do_without(reads_->ranges()[part]))
        return failed_view_read(result.cause());
    }
    // On a bus that only listens, a read fails if none of its measurements have been overheard.
    if (samples.empty() && !reads_->ranges().empty() && device_.is_on_listen_only_bus() && !is_reading_layout_ &&
        view_->is_live(reads_->ranges().front()))
      return failed_view_read(Failure::not_overheard);
    // The last totals are the energy counters' last trusted values. An objection means that the requirement has failed.
    const Values values(view_->profile_, std::move(samples), device_.poller().last_totals());
    if (view_->lacks_all_measurements() || !values.objection().empty())
      return failed_view_read(Failure::profile_mismatch);
    if (is_reading_layout_) {
      // Another client's read may have learned the layout meanwhile.
      if (!view_->map_) view_->map_.emplace(*view_->profile_, values.decoder(), view_->options_);
      return fetch(now);
    }
    // SunSpec marks a missing energy counter with 0, which clients take for a real reading, so the read fails instead.
    if (view_->map_->has_counter_dropout(range_, values.decoder())) return failed_view_read(Failure::zeros);
    std::vector<std::uint16_t> words = view_->map_->render(range_, values.decoder());
    // The power limit's fields come from the gateway's own state, not from the device. Without controls, the
    // range is empty.
    const Range limit = view_->map_->power_limit();
    for (unsigned at = std::max(limit.start, range_.start); at < std::min(limit.end(), range_.end()); ++at)
      words[at - range_.start] = view_->power_limit_->fields(now).at(at - limit.start);
    return reads_->answer_with(read_reply(Table::holding, words));
  }

  std::shared_ptr<SunspecView> view_;
  Device& device_;
  Requester requester_;
  Range range_;
  SharedReadings own_readings_;
  std::optional<MultiRangeRead> reads_;
  bool is_reading_layout_ = false;
};

std::unique_ptr<Operation> SunspecView::read_operation(const Requester& requester, Range range,
                                                       SharedReadings own_readings) {
  return std::make_unique<Read>(shared_from_this(), requester, range, std::move(own_readings));
}

// A chunk is as much of a profile's block as one request reads. This takes the first chunk of measurements that the
// device is not known to lack.
Range SunspecView::surest_read() const {
  const auto is_sure = [&](const Chunk& chunk) { return is_live(chunk.range) && !device_.poller().lacks(chunk.range); };
  const auto sure = std::ranges::find_if(profile_->chunks, is_sure);
  return (sure == profile_->chunks.end() ? profile_->chunks.front() : *sure).range;
}

// Whether the range may be shown as "not implemented" when it cannot be read. That holds for a block that this model of
// device lacks, unless it is a required block of measurements. Any other failure is an error, never a zero.
bool SunspecView::can_do_without(Range need) const {
  // Where the gateway only listens, it has to make do with what the other master reads.
  return (device_.poller().lacks(need) || device_.is_on_listen_only_bus()) &&
         (profile_->block_containing(need)->optional || !is_live(need));
}

// A device that has none of the blocks of measurements does not fit the profile, even if each of them is optional.
bool SunspecView::lacks_all_measurements() const {
  return std::ranges::all_of(profile_->chunks, [&](const Chunk& chunk) {
    return !is_live(chunk.range) || device_.poller().lacks(chunk.range);
  });
}

}  // namespace modmux
