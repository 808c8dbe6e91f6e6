#pragma once

#include <cstddef>
#include <memory>

namespace fedric {

/// Uninitialised doubles that start on a cache line.
class AlignedArray {
 public:
  /// While any of these lives, large arrays that are freed are kept for later ones of about their size. Fresh
  /// memory must be cleared by the system, which takes longer than filling it with rows.
  class Recycling {
   public:
    Recycling();
    Recycling(const Recycling&) = delete;
    Recycling& operator=(const Recycling&) = delete;
    ~Recycling();
  };

  AlignedArray() = default;
  explicit AlignedArray(std::size_t count);

  double* data() { return values_.get(); }
  const double* data() const { return values_.get(); }

 private:
  struct Free {
    std::size_t bytes;
    void operator()(double* memory) const noexcept;
  };

  std::unique_ptr<double, Free> values_{nullptr, Free{0}};
};

}  // namespace fedric
