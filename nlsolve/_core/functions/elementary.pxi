# exp, log, sine and their kin as plain loops, which compilers vectorise and libm's are not.
#
# Each reduces its argument to a short range and sums a Chebyshev fit there, to within 2 ulp.
# The rare arguments that the reduction does not serve go to libm afterwards.
#
# Needs: arrays/elementwise.

from libc cimport math
from libc.float cimport DBL_MAX, DBL_MIN
from libc.stdint cimport uint64_t

cdef enum:
    BLOCK_CELLS = 256  # the most values that one operation takes at a time


cdef extern from * nogil:
    """
    static inline uint64_t nl_bits(double x) { uint64_t n; memcpy(&n, &x, 8); return n; }
    static inline double nl_double(uint64_t n) { double x; memcpy(&x, &n, 8); return x; }
    """
    uint64_t bits_of "nl_bits"(double x)
    double from_bits "nl_double"(uint64_t bits)
    # Adding this rounds to a whole number, and leaves that number in the lowest bits.
    const double WHOLE "6755399441055744.0"
    # The first part has so few digits that its multiples are exact.
    const double LN2_HEAD "0.6931471803691238"
    const double LN2_TAIL "1.9082149292705877e-10"
    const uint64_t ONE_BITS "0x3ff0000000000000ULL"
    const uint64_t ROOT_HALF_BITS "0x3fe6a09e667f3bcdULL"


cdef inline double reduced_expm1(double x, double* shifted) noexcept nogil:
    """exp(x - k log 2) - 1 for the nearest whole k, which is left as k + WHOLE in `shifted`."""
    shifted[0] = x * 1.4426950408889634 + WHOLE
    cdef double k = shifted[0] - WHOLE
    cdef double r = (x - k * LN2_HEAD) - k * LN2_TAIL, z = r * r
    cdef double even = 2.7620088445409746e-07 * z + 2.4801521295954376e-05
    cdef double odd = 2.510038549551032e-08 * z + 2.7557268459997064e-06
    even = ((even * z + 0.0013888888917213717) * z + 0.04166666666662413) * z + 0.5000000000000001
    odd = ((odd * z + 0.00019841269863053618) * z + 0.008333333333330062) * z + 0.16666666666666669
    return (odd * r + even) * z + r


cdef inline double moderate_exp(double x) noexcept nogil:
    """For |x| <= 708."""
    cdef double shifted
    cdef double near_one = 1 + reduced_expm1(x, &shifted)
    return from_bits(bits_of(near_one) + (bits_of(shifted) << 52))


cdef inline double reduced_log1p(double f, double s) noexcept nogil:
    """log(1 + f) for sqrt(1/2) <= 1 + f <= sqrt(2), given s = f / (2 + f)."""
    cdef double z = s * s, q = z * z
    cdef double even = (0.14616585424888623 * q + 0.18182889455674947) * q + 0.2857142862600327
    cdef double odd = (0.15331710618210773 * q + 0.22222211130259878) * q + 0.39999999999899444
    cdef double series = odd * z + (even * q + 0.666666666666667)
    return f - s * (f - z * series)


cdef inline double moderate_sine(double x, uint64_t quarters) noexcept nogil:
    """sin(x + quarters pi / 2), for |x| <= 1e6."""
    cdef double shifted = x * 0.6366197723675814 + WHOLE, k = shifted - WHOLE
    cdef double r = (x - k * 1.5707963267341256) - k * 6.077100506303966e-11
    r -= k * 2.0222662487959506e-21
    cdef double z = r * r
    cdef double s = (1.5918115263265974e-10 * z - 2.505113165023518e-08) * z
    cdef double c = (-1.1382623647474604e-11 * z + 2.087614614655861e-09) * z
    s = ((s + 2.7557316101617874e-06) * z - 0.00019841269836756774) * z + 0.008333333333330948
    c = ((c - 2.7557317271145144e-07) * z + 2.480158729876456e-05) * z - 0.0013888888888887398
    s = r * ((s * z - 0.16666666666666666) * z + 1)
    c = ((c * z + 0.041666666666666664) * z - 0.5) * z + 1
    cdef uint64_t quadrant = bits_of(shifted) + quarters, odd = 0 - (quadrant & 1)
    return from_bits(((bits_of(c) & odd) | (bits_of(s) & ~odd)) ^ ((quadrant >> 1) << 63))


cdef inline long long outside(double x, double low, double high) noexcept nogil:
    # As wide as a double, so that the loops that collect it vectorise. NaN is outside.
    return 0 if (x >= low) & (x <= high) else -1


cdef inline long long beyond(double x, double size) noexcept nogil:
    return 0 if math.fabs(x) <= size else -1


cdef void exponentials(const double* x, Py_ssize_t count, double* out) noexcept nogil:
    cdef Py_ssize_t j
    cdef long long rare = 0
    for j in range(count):
        rare |= beyond(x[j], 708)
        out[j] = moderate_exp(x[j])
    for j in range(count if rare else 0):
        if beyond(x[j], 708):
            out[j] = 0 if x[j] < -746 else math.exp(x[j])


cdef bint logarithms(const double* x, Py_ssize_t count, double* out) noexcept nogil:
    """Of at most BLOCK_CELLS values. Tell whether any is not a normal positive number."""
    cdef double k[BLOCK_CELLS]
    cdef double f[BLOCK_CELLS]
    cdef Py_ssize_t j
    cdef long long rare = 0
    cdef uint64_t exponent
    # In one loop, the series would keep the processor waiting for each division.
    for j in range(count):
        rare |= outside(x[j], DBL_MIN, DBL_MAX)
        exponent = (bits_of(x[j]) + (ONE_BITS - ROOT_HALF_BITS)) >> 52
        k[j] = from_bits(bits_of(WHOLE) + exponent) - (WHOLE + 1023)
        f[j] = from_bits(bits_of(x[j]) + ONE_BITS - (exponent << 52)) - 1
        out[j] = f[j] / (2 + f[j])
    for j in range(count):
        out[j] = k[j] * math.M_LN2 + reduced_log1p(f[j], out[j])
    for j in range(count if rare else 0):
        if outside(x[j], DBL_MIN, DBL_MAX):
            out[j] = math.log(x[j])
    return rare != 0


cdef void fractional_powers(
    const double* x, const double* power, Py_ssize_t count, double* out
) noexcept nogil:
    """exp(power log x), wherever that loses no more than 5e-15."""
    cdef Py_ssize_t j
    cdef long long rare = 0
    cdef double exponent
    logarithms(x, count, out)
    for j in range(count):
        exponent = power[j] * out[j]
        rare |= beyond(exponent, 16)
        out[j] = -1 if beyond(exponent, 16) else moderate_exp(exponent)
    for j in range(count if rare else 0):
        if out[j] < 0:
            out[j] = math.pow(x[j], power[j])


cdef void sines(const double* x, uint64_t quarters, Py_ssize_t count, double* out) noexcept nogil:
    cdef Py_ssize_t j
    cdef long long rare = 0
    for j in range(count):
        rare |= beyond(x[j], 1e6)
        out[j] = moderate_sine(x[j], quarters)
    for j in range(count if rare else 0):
        if beyond(x[j], 1e6):
            out[j] = math.cos(x[j]) if quarters else math.sin(x[j])


cdef void hyperbolic_tangents(const double* x, Py_ssize_t count, double* out) noexcept nogil:
    cdef Py_ssize_t j
    cdef double shifted, scale, grown
    for j in range(count):
        grown = reduced_expm1(2 * smaller(20, math.fabs(x[j])), &shifted)
        scale = from_bits(ONE_BITS + (bits_of(shifted) << 52))
        grown = scale * grown + (scale - 1)
        out[j] = math.copysign(grown / (grown + 2), x[j])
