#pragma once

#include <string>

#include "web/api/response.hpp"

// HTTP/1.1 as text. Beast is in no other file, since it is slow to compile.
namespace modmux::web {

// A request's line and header. No body is ever read.
struct RequestHead {
  enum Kind { need_more, complete, malformed, too_large };

  Kind kind = need_more;
  std::string method;
  std::string target;  // the path and the query
  std::string host;
  bool has_body = false;
  bool has_wrong_hosts = false;  // none where one is needed, or several
  bool keep_alive = false;
  std::size_t size = 0;
};

RequestHead parse_request_head(std::string_view input);
// The status line and the header.
std::string head_of(const Response& response, bool keep_alive);

}  // namespace modmux::web
