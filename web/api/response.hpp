#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace modmux::web {

struct Header {
  std::string_view name;
  std::string value;
};

struct Response {
  unsigned status = 200;
  std::vector<Header> headers;
  std::string body;
};

// Both add the headers that keep a browser from caching the body, guessing its type or running anything foreign.
Response respond(std::string_view content_type, std::string body);
// `{"error": message}`
Response error_response(unsigned status, std::string_view message);

}  // namespace modmux::web
