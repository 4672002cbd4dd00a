#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace modmux::web {

struct Header {
  std::string_view name;  // Must outlive the response, as a string literal does.
  std::string value;
};

// An HTTP response, before the server has encoded it.
struct Response {
  unsigned status = 200;
  std::vector<Header> headers;
  std::string body;
};

// Makes a 200 response, with the headers that keep a browser from caching the body, guessing its type or running
// scripts from elsewhere.
Response respond(std::string_view content_type, std::string body);
// Makes a response with the same headers and the body `{"error": message}`.
Response error_response(unsigned status, std::string_view message);

}  // namespace modmux::web
