#pragma once

#include <stdexcept>

#include "protocol/profile/values.hpp"

namespace modmux {

// The request that sets a setting to a value that it allows.
Bytes write_request_for(const Profile& profile, const Point& setting, double value);

// One setting's way to a new value: checked, written once, and read back. It sends nothing itself.
class NamedWrite {
 public:
  enum class Verdict {
    confirmed,     // by reading it back
    acknowledged,  // and that is all that is known
    differs,       // it reads back as something else
    refused,       // nothing was changed
    unknown,       // it may have been carried out
  };
  using NotAllowed = std::invalid_argument;

  // `text` is a number in the setting's unit, or an enumeration's text or code. Throws NotAllowed, with the reason.
  NamedWrite(std::shared_ptr<const Profile> profile, std::string_view id, std::string_view text);

  const Point& point() const { return profile_->points[index_]; }
  double value() const { return value_; }
  // Why this device must not be written to, by what is known of it; or nothing.
  std::string objection_by(const Values& values) const;
  Bytes request() const { return write_request_for(*profile_, point(), value_); }

  // Returns what to read back, if anything.
  std::optional<Range> take_reply(ByteView reply);
  void take_read_back(ByteView reply);

  Verdict verdict() const { return verdict_; }
  bool has_succeeded() const { return verdict_ <= Verdict::acknowledged; }
  // "set to 60 %, and read back"
  const std::string& message() const { return message_; }

 private:
  std::shared_ptr<const Profile> profile_;
  std::size_t index_;
  double value_;
  Verdict verdict_ = Verdict::refused;
  std::string message_;
};

std::string_view to_string(NamedWrite::Verdict verdict);

}  // namespace modmux
