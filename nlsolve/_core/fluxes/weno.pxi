# Fifth-order reconstruction: the values at a cell's edges, and at its three Gauss nodes.
#
# Each reads the five cells around its own, through their four differences.
#
# Needs: arrays/packed, arrays/elementwise, fluxes/slopes.

from libc.math cimport sqrt


cdef enum:
    DIFFERENCED = 256  # cells whose differences are found at once

cdef struct Steps:
    double d0
    double d1  # from the cell behind to the cell itself
    double d2
    double d3

cdef struct Smoothness:  # Jiang and Shu's indicators are taken in units of the data's range
    double epsilon
    double unit  # twice that range

cdef struct Differences:  # of a piece, in that unit, from two cells before it on
    double steps[DIFFERENCED + 8]
    double bends[DIFFERENCED + 8]  # the indicators' first term and epsilon, which three cells share

cdef struct Stencils:  # the three of a cell
    double behind  # (epsilon + indicator)² of each
    double middle
    double ahead
    double third_behind  # third differences, by which the outer ones differ from the middle one
    double third_ahead

# The division is left to a second pass, since one long chain of operations stalls the processor.
cdef struct Departures:  # of each cell's edge from its middle stencil's, as fractions
    double above[DIFFERENCED]
    double below[DIFFERENCED]

cdef struct Domain:  # of a function's argument, and the values that stand in beyond its ends
    double low
    double high
    double below
    double above


cdef Smoothness smoothness_for(Interval span, double epsilon) noexcept nogil:
    """An `epsilon` of 0 asks for the usual one of data whose range is 1."""
    cdef double width = smaller(larger(span.high - span.low, 1e-100), 1e100)
    epsilon = smaller(larger(epsilon / (width * width), 1e-60), 1e30) if epsilon else 1e-6
    return Smoothness(epsilon, 2 * width)


cdef inline Steps steps_around(const double* u) noexcept nogil:
    return Steps((u - 1)[0] - (u - 2)[0], u[0] - (u - 1)[0], u[1] - u[0], u[2] - u[1])


cdef void find_differences(
    Smoothness s, const double* u, Py_ssize_t count, Differences* out
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double step, bend, scale = 1 / s.unit
    for j in range(count + 2):
        step = scale * (u[j - 1] - u[j - 2])
        bend = scale * (u[j] - u[j - 1]) - step
        out.steps[j], out.bends[j] = step, (13.0 / 3 * bend) * bend + s.epsilon
    out.steps[count + 2] = scale * (u[count + 1] - u[count])


cdef inline Steps steps_at(const Differences* found, Py_ssize_t j) noexcept nogil:
    return Steps(found.steps[j], found.steps[j + 1], found.steps[j + 2], found.steps[j + 3])


cdef inline double indicator(double bend, double slope) noexcept nogil:
    cdef double total = slope * slope + bend
    return total * total


cdef inline Stencils stencils_of(const double* bends, Steps d) noexcept nogil:
    cdef double slope = d.d1 + d.d2, bend = d.d2 - d.d1
    cdef double behind = bend - (d.d1 - d.d0), ahead = (d.d3 - d.d2) - bend
    return Stencils(
        indicator(bends[0], slope - behind), indicator(bends[1], slope),
        indicator(bends[2], slope - ahead), behind, ahead,
    )


cdef inline Stencils turned(Stencils s) noexcept nogil:
    """Those that lead to the left edge."""
    return Stencils(s.ahead, s.middle, s.behind, s.third_ahead, s.third_behind)


cdef inline void find_departure(Stencils s, Departures* out, Py_ssize_t j) noexcept nogil:
    """The outer stencils' weights are brought to one denominator."""
    cdef double scaled = 1.5 * s.behind
    out.above[j] = s.middle * (s.ahead * s.third_behind + scaled * s.third_ahead)
    out.below[j] = s.middle * s.ahead + scaled * (4 * s.ahead + 2 * s.middle)


cdef inline double rise_to_edge(
    double far, double near, const Departures* found, Py_ssize_t j
) noexcept nogil:
    """Three times that from a cell's mean to an edge, which has the step `near`."""
    return (0.5 * far + near) - found.above[j] / found.below[j]


cdef void weno_edges(
    Smoothness s, const double* u, Py_ssize_t count, double* low, double* high
) noexcept nogil:
    cdef Py_ssize_t j, size
    cdef Differences found
    cdef Steps d
    cdef Stencils stencils
    cdef Departures left, right
    cdef double mean, unit = s.unit / 3
    while count:
        size = min(count, <Py_ssize_t>DIFFERENCED)
        find_differences(s, u, size, &found)
        for j in range(size):
            stencils = stencils_of(&found.bends[j], steps_at(&found, j))
            find_departure(stencils, &right, j)
            find_departure(turned(stencils), &left, j)
        for j in range(size):
            mean, d = u[j], steps_at(&found, j)
            high[j] = mean + unit * rise_to_edge(d.d1, d.d2, &right, j)
            low[j] = mean - unit * rise_to_edge(d.d2, d.d1, &left, j)
        u, low, high, count = u + size, low + size, high + size, count - size


cdef void forward_weno_fluxes(
    Smoothness s, const double* u, double gain, double offset, const double* w, Py_ssize_t count,
    double* out
) noexcept nogil:
    """Those out of each cell at the speed gain w + offset, which needs its right edge only."""
    cdef Py_ssize_t j, size
    cdef Differences found
    cdef Steps d
    cdef Departures right
    cdef double edge, unit = s.unit / 3
    while count:
        size = min(count, <Py_ssize_t>DIFFERENCED)
        find_differences(s, u, size, &found)
        for j in range(size):
            find_departure(stencils_of(&found.bends[j], steps_at(&found, j)), &right, j)
        for j in range(size):
            d = steps_at(&found, j)
            edge = u[j] + unit * rise_to_edge(d.d1, d.d2, &right, j)
            out[j] = (gain * w[j] + offset) * edge
        u, w, out, count = u + size, w + size, out + size, count - size


cdef inline double third_differences(Steps d) noexcept nogil:
    return fabs(d.d2 - 2 * d.d1 + d.d0) + fabs(d.d3 - 2 * d.d2 + d.d1)


cdef inline double trust(Steps d, double least) noexcept nogil:
    """1 where a wave has some ten cells or more, and 0 beside a jump that is well over `least`."""
    cdef double size = (fabs(d.d0) + fabs(d.d1)) + (fabs(d.d2) + fabs(d.d3)) + least
    return smaller(larger(2 - 4 * third_differences(d) / (size + 1e-300), 0), 1)


cdef void gauss_values(
    const double* u, Py_ssize_t count, double* first, double* middle, double* last
) noexcept nogil:
    """Those of the quartic with five cells' means, drawn to the mean where it is not trusted."""
    cdef Py_ssize_t j
    cdef Steps d
    cdef double mean, share, bulge, tilt, third, z = sqrt(0.15)
    for j in range(count):
        mean, d = u[j], steps_around(u + j)
        share, third = trust(d, 0), (d.d0 + d.d3) - (d.d1 + d.d2)
        bulge = share * (3.0 / 640 * (d.d3 - d.d0) - (1.0 / 24 + 9.0 / 640) * (d.d2 - d.d1))
        tilt = share * z * (0.5 * (d.d1 + d.d2) - 11.0 / 120 * third)
        middle[j] = mean + bulge
        first[j], last[j] = (mean - 0.8 * bulge) - tilt, (mean - 0.8 * bulge) + tilt


cdef void fall_back(
    const double* q, const double* plain, Py_ssize_t count, double* w
) noexcept nogil:
    """Draw the averages at some faces toward the `plain` ones, beside a jump in the cells q."""
    cdef Py_ssize_t j
    cdef double gap, share
    for j in range(count):
        gap = w[j] - plain[j]
        share = trust(steps_around(q + j - 1), fabs(gap))
        w[j] = plain[j] + gap * smaller(trust(steps_around(q + j), fabs(gap)), share)


cdef void confine_to(Domain domain, Py_ssize_t count, double* x) noexcept nogil:
    cdef Py_ssize_t j
    cdef double value
    for j in range(count if domain.low > -INFINITY or domain.high < INFINITY else 0):
        value = domain.below if x[j] < domain.low else x[j]
        x[j] = domain.above if value > domain.high else value


cdef enum:
    LONGEST_REACH = 512  # that of 2^31 cells


cdef void soften_shocks(
    const double* u, Py_ssize_t reach, Interval turn, Py_ssize_t count, double* low, double* high
) noexcept nogil:
    """Give up to CHUNK cells the edges of minmod, where a shock within `reach` spans the `turn`.

    The change is continuous, so that rounding errors stay small.
    """
    cdef double thirds[CHUNK + 2 * LONGEST_REACH + WIDTH]
    cdef double lows[CHUNK + WIDTH]
    cdef double highs[CHUNK + WIDTH]
    cdef double roughs[CHUNK + WIDTH]
    cdef Py_ssize_t n, j, k
    cdef Packed lowest, highest, rough
    cdef double width, depth, share, half
    reach = min(reach, LONGEST_REACH)
    for k in range(count + 2 * reach):
        thirds[k] = third_differences(steps_around(u + k - reach))
    fill_at(0, WIDTH, thirds + count + 2 * reach)
    for n in range((count + WIDTH - 1) // WIDTH):
        j = n * WIDTH
        lowest = highest = pack(u + j)
        rough = zeros()
        for k in range(j, j + 2 * reach + 1):
            lowest, highest = least(pack(u + k - reach), lowest), most(pack(u + k - reach), highest)
            rough = most(pack(thirds + k), rough)
        unpack(lowest, lows + j)
        unpack(highest, highs + j)
        unpack(rough, roughs + j)
    for j in range(count):
        width, depth = highs[j] - lows[j], smaller(highs[j] - turn.high, turn.low - lows[j])
        if (depth > 0) & (4 * roughs[j] > width) & (width > 0):
            share = smaller(<double>STEEPEST_RETURN * depth / width, 1)
            share *= smaller(4 * roughs[j] / width - 1, 1)
            half = 0.5 * minmod(u[j] - u[j - 1], u[j + 1] - u[j])
            low[j] += share * ((u[j] - half) - low[j])
            high[j] += share * ((u[j] + half) - high[j])
