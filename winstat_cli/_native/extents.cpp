// Twin of core/extents.py.
#include "vectors.hpp"

namespace winstat {
namespace {

struct Extent {
    double least = HUGE_VAL, greatest = -HUGE_VAL;
    Index gaps = 0;
};

#define LANES_CODE "extents_lanes.hpp"
#include "each_width.hpp"

// The outputs have a place for each column. Returns -1 if they do not.
Index measure(const std::vector<Span<const double>>& columns, Span<double> least, Span<double> greatest, Span<Index> gaps, Index lanes) {
    const Index count = columns.size();
    if (least.size != count || greatest.size != count || gaps.size != count) return -1;
    for (Index k = 0; k < count; ++k) {
        const Extent extent = ON_WIDEST(lanes, extent_of(columns[k]));
        least[k] = extent.least, greatest[k] = extent.greatest, gaps[k] = extent.gaps;
    }
    return 0;
}

}  // namespace
}  // namespace winstat

WINSTAT_MODULE(extents, WINSTAT_EXPORT(measure))
