// Writing JSON. Each function gives the text of one value.
#pragma once

#include <array>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <initializer_list>
#include <string>
#include <utility>
#include <vector>

namespace json {

using Fields = std::initializer_list<std::pair<const char*, std::string>>;

inline const std::string kNull = "null";

inline std::string String(const std::string& text) {
  std::string result = "\"";
  for (const char character : text) {
    if (character == '"' || character == '\\' || static_cast<unsigned char>(character) < ' ') {
      std::array<char, 8> escape{};
      std::snprintf(escape.data(), escape.size(), "\\u%04x", character);
      result += escape.data();
    } else {
      result += character;
    }
  }
  return result + '"';
}

inline std::string Boolean(bool value) { return value ? "true" : "false"; }

inline std::string Integer(long long value) { return std::to_string(value); }

// With no more digits than it takes to read the same float back, so that 0.1 stays 0.1.
inline std::string Float(float value) {
  if (!std::isfinite(value)) return kNull;
  std::array<char, 32> text{};
  for (int digits = 6; digits <= 9; digits++) {
    std::snprintf(text.data(), text.size(), "%.*g", digits, static_cast<double>(value));
    if (std::strtof(text.data(), nullptr) == value) break;
  }
  return text.data();
}

inline std::string Array(const std::vector<std::string>& items) {
  std::string result = "[";
  for (const std::string& item : items) result.append(result.size() > 1 ? "," : "").append(item);
  return result + ']';
}

inline std::string Integers(std::initializer_list<long long> values) {
  std::vector<std::string> items;
  for (const long long value : values) items.push_back(Integer(value));
  return Array(items);
}

inline std::string Object(Fields fields) {
  std::string result = "{";
  for (const auto& [name, value] : fields) {
    result.append(result.size() > 1 ? ",\"" : "\"").append(name).append("\":").append(value);
  }
  return result + '}';
}

}  // namespace json
