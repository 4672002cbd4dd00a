// Shapes reads to what a device's settings allow, and makes bus jobs of them. Clients' reads and polls both use this.
#pragma once

#include <optional>
#include <vector>

#include "config/site/settings.hpp"
#include "gateway/bus/job.hpp"
#include "gateway/cache/cache.hpp"

namespace modmux {

// Whether a read that cuts through a multi-register value must be widened to cover all of that value.
bool needs_whole_values(const DeviceSettings& device);
// Whether several short reads return the same data as one long read. Some quirks rule that out.
bool can_be_read_in_parts(const DeviceSettings& device);

// The reads that together cover `range`, split to `limit` registers each. A range that neither the cache's rules nor
// the profile describe is left whole, since a cut could tear a value in it.
std::vector<Range> reads_within_limit(const DeviceSettings& device, const Cache& cache, Range range,
                                      std::optional<unsigned> limit);

// A job that reads `range`, with the device's configured retries.
Job read_job(const DeviceSettings& device, const Cache& cache, const Requester& requester, JobClass job_class,
             Range range);

}  // namespace modmux
