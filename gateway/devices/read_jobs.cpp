#include "gateway/devices/read_jobs.hpp"

#include "protocol/modbus/request.hpp"

namespace modmux {

bool needs_whole_values(const DeviceSettings& device) {
  return device.profile && device.profile->whole_values && !device.has(Quirk::exact_reads);
}

// With `exact_reads`, a register's data depends on the read's start or length. With `any_reply_size`, a reply need not
// have the size that was asked for.
bool can_be_read_in_parts(const DeviceSettings& device) {
  return !device.has(Quirk::exact_reads) && !device.has(Quirk::any_reply_size);
}

std::vector<Range> reads_within_limit(const DeviceSettings& device, const Cache& cache, Range range,
                                      std::optional<unsigned> limit) {
  const Profile* profile = device.profile.get();
  // A read is widened to whole values before it is split, so that no part outgrows the limit afterwards.
  const Range whole = needs_whole_values(device) ? profile->whole_values_around(range) : range;
  // A read that is not split is returned as it is, and Device::read() widens it.
  if (whole.count <= max_read_count(range.table, limit) || !can_be_read_in_parts(device)) return {range};
  const bool is_declared =
      cache.max_age_of(range) > 0s || (profile != nullptr && profile->block_containing(range) != nullptr);
  return is_declared || whole != range ? split_read(whole, limit, profile) : std::vector{range};
}

Job read_job(const DeviceSettings& device, const Cache& cache, const Requester& requester, JobClass job_class,
             Range range) {
  return {.requester = requester,
          .job_class = job_class,
          .slave = device.address,
          .request = read_request(range),
          .retries = device.retries,
          .is_cacheable = cache.touches(range)};
}

}  // namespace modmux
