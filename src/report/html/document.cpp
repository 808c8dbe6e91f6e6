#include "report/html/sections.h"

namespace fedric::html {

Html document(const std::string& title, const Html& body, std::string_view source) {
  // Even markup that slipped past the escaping could then run nothing and fetch nothing.
  constexpr std::string_view content_policy =
      "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'";
  return markup(R"(<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{} · fedric</title>
<style>{}</style></head>
<body>{}
<footer>Written by fedric {} {}. This page holds no row of data.</footer></body></html>
)",
                Html{std::string(content_policy)}, title, Html{std::string(style_sheet)}, body,
                FEDRIC_VERSION, Html{std::string(source)});
}

}  // namespace fedric::html
