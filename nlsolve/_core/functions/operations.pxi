# The elementwise operations of which a traced function is made. All follow NumPy, NaN included.
#
# Needs: arrays/packed, arrays/elementwise, functions/elementary.

cpdef enum Op:
    INPUT  # only in the list for an Enclosure
    CONSTANT
    COPY
    ADD  # from here on, operations have several operands
    SUBTRACT
    MULTIPLY
    DIVIDE
    POWER
    FRACTIONAL_POWER  # faster, and not exact on whole numbers
    REMAINDER
    FLOOR_DIVIDE
    MINIMUM
    MAXIMUM
    PYTHON_MIN  # the first, unless the second is less
    PYTHON_MAX
    LESS  # comparisons give 0 or 1
    LESS_EQUAL
    EQUAL
    SELECT
    INTERP
    SPLINE
    NEGATIVE  # and from here on one, but for ARCTAN2
    ABSOLUTE
    SQUARE
    SQRT
    EXP
    EXPM1
    LOG
    LOG1P
    SIN
    COS
    TAN
    ARCSIN
    ARCCOS
    ARCTAN
    ARCTAN2
    SINH
    COSH
    TANH
    ERF
    FLOOR
    RINT
    SIGN
    RESCALE  # only in a program: min(max((sign x + shift) scale, low), high)
    RESCALE_QUOTIENT  # the same of numerator / max(x, floor)
    PARAMETER  # only in a trace: the core gets a constant, which changes between batches of steps

cdef struct Instruction:
    int op
    int target
    int a  # the operands' slots
    int b
    int c
    int offset  # of constants in the data, or of a table: its x, values and slopes
    int length  # of that table


cdef inline double remainder_of(double a, double b) noexcept nogil:
    cdef double rest = math.fmod(a, b)
    if rest == 0:
        return math.copysign(0, b)
    return rest + b if (b < 0) != (rest < 0) else rest


cdef inline double floor_quotient(double a, double b) noexcept nogil:
    if b == 0:
        return a / b
    cdef double rest = math.fmod(a, b)
    cdef double quotient = (a - rest) / b - (rest != 0 and (b < 0) != (rest < 0))
    cdef double whole = math.floor(quotient)
    return math.copysign(0, a / b) if quotient == 0 else whole + (quotient - whole > 0.5)


cdef inline Py_ssize_t knot_before(const double* knots, Py_ssize_t length, double x) noexcept nogil:
    """The last knot that is not beyond x, or else the first."""
    cdef Py_ssize_t half, found = 0
    while length > 1:
        half = length // 2
        found += half if knots[found + half] <= x else 0
        length -= half
    return found


cdef void interpolate(
    const double* x, const double* knots, Py_ssize_t length, Py_ssize_t count, double* out
) noexcept nogil:
    cdef const double* values = knots + length
    cdef const double* slopes = values + length
    cdef Py_ssize_t j, k = 0
    cdef double at
    for j in range(count):
        at = smaller(knots[length - 1], x[j])
        # Neighbouring cells mostly lie between the same knots.
        if not (k + 1 < length and knots[k] <= at < knots[k + 1]):
            k = knot_before(knots, length, at)
        out[j] = slopes[k] * larger(0, at - knots[k]) + values[k]


cdef struct Spline:  # piece k is a polynomial in x - origins[k], from starts[k] on
    Py_ssize_t order
    Py_ssize_t length
    const double* starts
    const double* origins
    const double* jumps  # 1 where a piece does not join the one before
    const double* coefficients  # by piece, from the highest power down


cdef inline Spline spline_at(const double* data) noexcept nogil:
    """The data are the members, one after another."""
    cdef Py_ssize_t n = <Py_ssize_t>data[1]
    cdef const double* rows = data + 2
    return Spline(<Py_ssize_t>data[0], n, rows, rows + n, rows + 2 * n, rows + 3 * n)


cdef inline double piece_at(Spline spline, Py_ssize_t k, double x, double* slope) noexcept nogil:
    cdef Py_ssize_t power
    cdef const double* c = spline.coefficients + k * spline.order
    cdef double value = c[0], s = x - spline.origins[k]
    slope[0] = 0
    for power in range(1, spline.order):
        slope[0] = slope[0] * s + value if power > 1 else value
        value = value * s + c[power]
    return value if x == x else x


cdef void evaluate_spline(
    Spline spline, const double* x, Py_ssize_t count, double* out
) noexcept nogil:
    cdef Py_ssize_t j, k = 0
    cdef double slope
    for j in range(count):
        if not (k + 1 < spline.length and spline.starts[k] <= x[j] < spline.starts[k + 1]):
            k = knot_before(spline.starts, spline.length, x[j])
        out[j] = piece_at(spline, k, x[j], &slope)


cdef inline void rescale(
    const double* x, const double* terms, bint divides, Py_ssize_t count, double* out
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double sign = terms[0], shift = terms[1], scale = terms[2], low = terms[3], high = terms[4]
    cdef double value, numerator = terms[5], floor = terms[6]
    for j in range(count):
        value = numerator / larger(floor, x[j]) if divides else x[j]
        out[j] = smaller(high, larger(low, (sign * value + shift) * scale))


cdef inline Inlined operate_inline(
    const Instruction* step, const double* a, const double* b, const double* c,
    const double* data, Py_ssize_t count, double* out, bint* is_partial
) noexcept nogil:
    """Apply one operation to `count` values, and tell whether one may be outside its domain.

    out overlaps no operand.
    """
    cdef Py_ssize_t j
    cdef double x, y
    cdef int op = step.op
    if op == CONSTANT:
        for j in range(count):
            out[j] = data[step.offset]
    elif op == COPY:
        for j in range(count):
            out[j] = a[j]
    elif op == ADD:
        for j in range(count):
            out[j] = a[j] + b[j]
    elif op == SUBTRACT:
        for j in range(count):
            out[j] = a[j] - b[j]
    elif op == MULTIPLY:
        for j in range(count):
            out[j] = a[j] * b[j]
    elif op == DIVIDE:
        for j in range(count):
            out[j] = a[j] / b[j]
    elif op == MINIMUM:
        for j in range(count):
            x, y = a[j], b[j]
            out[j] = x if (x < y) | (x != x) else y
    elif op == MAXIMUM:
        for j in range(count):
            x, y = a[j], b[j]
            out[j] = x if (x > y) | (x != x) else y
    elif op == PYTHON_MIN:
        for j in range(count):
            out[j] = smaller(b[j], a[j])
    elif op == PYTHON_MAX:
        for j in range(count):
            out[j] = larger(b[j], a[j])
    elif op == LESS:
        for j in range(count):
            out[j] = 1.0 if a[j] < b[j] else 0.0
    elif op == LESS_EQUAL:
        for j in range(count):
            out[j] = 1.0 if a[j] <= b[j] else 0.0
    elif op == EQUAL:
        for j in range(count):
            out[j] = 1.0 if a[j] == b[j] else 0.0
    elif op == SELECT:
        for j in range(count):
            x, y = b[j], c[j]
            out[j] = x if a[j] != 0 else y
    elif op == NEGATIVE:
        for j in range(count):
            out[j] = -a[j]
    elif op == ABSOLUTE:
        for j in range(count):
            out[j] = math.fabs(a[j])
    elif op == SQUARE:
        for j in range(count):
            out[j] = a[j] * a[j]
    elif op == SQRT:
        for j in range(count):
            out[j] = math.sqrt(a[j])
        is_partial[0] = True
    elif op == EXP:
        exponentials(a, count, out)
    elif op == LOG:
        is_partial[0] = logarithms(a, count, out)
    elif op == FRACTIONAL_POWER:
        fractional_powers(a, b, count, out)
        is_partial[0] = True
    elif op == SIN or op == COS:
        sines(a, op == COS, count, out)
    elif op == TANH:
        hyperbolic_tangents(a, count, out)
    elif op == RESCALE:
        rescale(a, data + step.offset, False, count, out)
    elif op == RESCALE_QUOTIENT:
        rescale(a, data + step.offset, True, count, out)
    elif op == SPLINE:
        evaluate_spline(spline_at(data + step.offset), a, count, out)
    elif op == INTERP:
        interpolate(a, data + step.offset, step.length, count, out)
    else:
        for j in range(count):
            out[j] = by_libm(op, a[j], b[j])
        is_partial[0] = True


cdef bint operate(
    const Instruction* step, const double* a, const double* b, const double* c,
    const double* data, Py_ssize_t count, double* out
) noexcept nogil:
    cdef bint is_partial = False
    operate_inline(step, a, b, c, data, count, out, &is_partial)
    return is_partial


cdef inline double by_libm(int op, double a, double b) noexcept nogil:
    if op == POWER:
        return math.pow(a, b)
    elif op == REMAINDER:
        return remainder_of(a, b)
    elif op == FLOOR_DIVIDE:
        return floor_quotient(a, b)
    elif op == EXPM1:
        return math.expm1(a)
    elif op == LOG1P:
        return math.log1p(a)
    elif op == TAN:
        return math.tan(a)
    elif op == ARCSIN:
        return math.asin(a)
    elif op == ARCCOS:
        return math.acos(a)
    elif op == ARCTAN:
        return math.atan(a)
    elif op == ARCTAN2:
        return math.atan2(a, b)
    elif op == SINH:
        return math.sinh(a)
    elif op == COSH:
        return math.cosh(a)
    elif op == ERF:
        return math.erf(a)
    elif op == FLOOR:
        return math.floor(a)
    elif op == RINT:
        return math.rint(a)
    return 1 if a > 0 else -1 if a < 0 else 0 if a == 0 else a  # SIGN


cdef inline const Instruction* instructions(const int[:, ::1] code) noexcept nogil:
    return <const Instruction*>&code[0, 0] if code.shape[0] else NULL
