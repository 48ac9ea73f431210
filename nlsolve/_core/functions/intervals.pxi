# Interval arithmetic for the operations of a traced function.
#
# Rounding keeps order, so the computed ends enclose every computed value in between. Only the
# elementary functions, which may err by an ulp, are widened. An interval leaves out NaN.
#
# Needs: arrays/elementwise, functions/operations.

cdef inline Interval point(double x) noexcept nogil:
    return Interval(x, x)


cdef inline Interval everything() noexcept nogil:
    return Interval(-INFINITY, INFINITY)


cdef inline bint holds(Interval a, double x) noexcept nogil:
    return a.low <= x <= a.high


cdef inline bint is_zero(Interval a) noexcept nogil:
    return a.low == 0 and a.high == 0


cdef inline bint unbounded(Interval a) noexcept nogil:
    return a.low == -INFINITY or a.high == INFINITY


cdef inline double size_of(Interval a) noexcept nogil:
    return larger(-a.low, a.high)


cdef inline Interval spanning(double a, double b) noexcept nogil:
    if a != a or b != b:
        return everything()
    return Interval(smaller(a, b), larger(a, b))


cdef inline Interval clipped(Interval a, double low, double high) noexcept nogil:
    return Interval(smaller(high, larger(low, a.low)), smaller(high, larger(low, a.high)))


cdef inline Interval widened(Interval a, double share) noexcept nogil:
    return Interval(
        smaller(a.low * (1 - share), a.low * (1 + share)),
        larger(a.high * (1 - share), a.high * (1 + share)),
    )


cdef inline Interval negated(Interval a) noexcept nogil:
    return Interval(-a.high, -a.low)


cdef inline Interval sizes_in(Interval a) noexcept nogil:
    return Interval(0 if holds(a, 0) else smaller(fabs(a.low), fabs(a.high)), fabs(size_of(a)))


cdef inline Interval plus(Interval a, Interval b) noexcept nogil:
    return Interval(larger(a.low + b.low, -INFINITY), smaller(a.high + b.high, INFINITY))


cdef inline Interval minus(Interval a, Interval b) noexcept nogil:
    return plus(a, negated(b))


cdef inline double product(double a, double b) noexcept nogil:
    return 0 if a == 0 or b == 0 else a * b


cdef inline Interval times(Interval a, Interval b) noexcept nogil:
    return hull(
        spanning(product(a.low, b.low), product(a.low, b.high)),
        spanning(product(a.high, b.low), product(a.high, b.high)),
    )


cdef inline Interval squared(Interval a) noexcept nogil:
    return times(sizes_in(a), sizes_in(a))


cdef inline Interval over(Interval a, Interval b) noexcept nogil:
    if holds(b, 0):  # of either sign
        return a if is_zero(a) else everything()
    return hull(spanning(a.low / b.low, a.low / b.high), spanning(a.high / b.low, a.high / b.high))


cdef inline double at_point(int op, double a, double b) noexcept nogil:
    cdef Instruction step = Instruction(op, 0, 0, 0, 0, 0, 0)
    cdef double value = 0
    operate(&step, &a, &b, &b, &b, 1, &value)
    return value


cdef Interval at_corners(int op, Interval a, Interval b) noexcept nogil:
    """For an operation that is monotone in each operand."""
    return hull(
        spanning(at_point(op, a.low, b.low), at_point(op, a.high, b.low)),
        spanning(at_point(op, a.low, b.high), at_point(op, a.high, b.high)),
    )


cdef Interval monotone(int op, Interval a) noexcept nogil:
    if a.low == a.high:
        return spanning(at_point(op, a.low, 0), at_point(op, a.low, 0))
    return widened(spanning(at_point(op, a.low, 0), at_point(op, a.high, 0)), 1e-15)


cdef bint meets(Interval a, double place, double period) noexcept nogil:
    """Whether an interval may hold place + k period, for some whole k."""
    cdef double low = (a.low - place) / period, high = (a.high - place) / period
    cdef double slack = 1e-15 * (1 + larger(fabs(low), fabs(high)))
    return a.low < a.high and not math.floor(high + slack) < low - slack


cdef Interval wave(int op, Interval a) noexcept nogil:
    cdef double crest = math.M_PI_2 if op == SIN else 0
    cdef Interval found = clipped(monotone(op, a), -1, 1)
    if meets(a, crest, 2 * math.M_PI):
        found.high = 1
    if meets(a, crest + math.M_PI, 2 * math.M_PI):
        found.low = -1
    return found


cdef Interval powers(int op, Interval a, Interval b) noexcept nogil:
    cdef Interval found
    if a.low > 0:
        found = at_corners(op, a, b)
    elif b.low < b.high or unbounded(b):
        return everything()
    elif b.low != math.floor(b.low):
        found = at_corners(op, clipped(a, 0, INFINITY), b)
        if a.low == -INFINITY:
            found = Interval(0, INFINITY)
    else:
        found = at_corners(op, a, b)
        if a.high >= 0:
            found = hull(found, at_corners(op, Interval(-0.0, 0.0), b))
    if a.low == a.high and b.low == b.high:
        return found
    return widened(found, 1e-15 if op == POWER else 2e-14)
