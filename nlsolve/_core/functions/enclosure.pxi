# What a traced function can do while its inputs stay in a box: its values, its slope in one
# input, and whether it jumps as that input moves.
#
# Needs: arrays/elementwise, functions/elementary, functions/operations, functions/intervals.

cdef enum:
    MOST_TRIALS = 2000  # in the search of one box for a switch

cdef struct Bounds:
    Interval value
    Interval slope  # between the jumps
    bint nan  # whether the value may be NaN
    bint jumps
    bint switches  # whether it may jump in the whole box at once
    double sweep  # for a jump that travels, how often a unit of the input it crosses the box


cdef inline Bounds steady(Interval value, bint nan) noexcept nogil:
    return Bounds(value, point(0), nan, False, False, 0)


cdef inline void inherit(const Bounds* operand, Bounds* out) noexcept nogil:
    out.jumps |= operand.jumps
    out.switches |= operand.switches
    out.sweep = larger(out.sweep, operand.sweep)


cdef inline Bounds through(const Bounds* a, Interval value, Interval derivative) noexcept nogil:
    """The chain rule."""
    return Bounds(value, times(derivative, a.slope), a.nan, a.jumps, a.switches, a.sweep)


cdef inline Bounds both(
    const Bounds* a, const Bounds* b, Interval value, Interval slope, bint nan
) noexcept nogil:
    cdef Bounds out = Bounds(value, slope, nan or a.nan or b.nan, a.jumps, a.switches, a.sweep)
    inherit(b, &out)
    return out


cdef Bounds of_one(int op, const Bounds* a) noexcept nogil:
    """For the continuous functions of one operand."""
    cdef Interval x = a.value, one = point(1), y, derivative
    cdef bint nan = False
    if op == COPY:
        return a[0]
    if op == NEGATIVE:
        y, derivative = negated(x), point(-1)
    elif op == ABSOLUTE:
        y, derivative = sizes_in(x), Interval(1 if x.low >= 0 else -1, 1 if x.high > 0 else -1)
        derivative = spanning(derivative.low, derivative.high)
    elif op == SQUARE:
        y, derivative = squared(x), plus(x, x)
    elif op == SQRT:
        y, nan = at_corners(op, clipped(x, 0, INFINITY), one), x.low < 0
        derivative = Interval(0.5 / fabs(y.high), 0.5 / fabs(y.low))
    elif op == EXP or op == EXPM1:
        y, derivative = monotone(op, x), monotone(EXP, x)
    elif op == LOG:
        y, nan, derivative = monotone(op, clipped(x, 0, INFINITY)), x.low < 0, over(one, x)
    elif op == LOG1P:
        y, nan = monotone(op, clipped(x, -1, INFINITY)), x.low < -1
        derivative = over(one, plus(one, x))
    elif op == SIN:
        y, nan, derivative = wave(op, x), unbounded(x), wave(COS, x)
    elif op == COS:
        y, nan, derivative = wave(op, x), unbounded(x), negated(wave(SIN, x))
    elif op == TAN:
        y = everything() if meets(x, math.M_PI_2, math.M_PI) else monotone(op, x)
        nan, derivative = unbounded(x), plus(one, squared(y))
    elif op == ARCSIN or op == ARCCOS:
        y, nan = monotone(op, clipped(x, -1, 1)), size_of(x) > 1
        derivative = at_corners(SQRT, minus(one, squared(clipped(x, -1, 1))), one)
        derivative = over(point(1 if op == ARCSIN else -1), derivative)
    elif op == ARCTAN:
        y, derivative = monotone(op, x), over(one, plus(one, squared(x)))
    elif op == SINH:
        y, derivative = monotone(op, x), monotone(COSH, sizes_in(x))
    elif op == COSH:
        y, derivative = monotone(op, sizes_in(x)), monotone(SINH, x)
    elif op == TANH:
        y = clipped(monotone(op, x), -1, 1)
        derivative = over(one, squared(monotone(COSH, sizes_in(x))))
    else:  # ERF
        y = clipped(monotone(op, x), -1, 1)
        derivative = times(point(math.M_2_SQRTPI), monotone(EXP, negated(squared(x))))
    cdef Bounds out = through(a, y, derivative)
    out.nan |= nan
    return out


cdef Bounds of_extreme(int op, const Bounds* a, const Bounds* b) noexcept nogil:
    cdef Interval x = a.value, y = b.value, value
    cdef bint least = op == MINIMUM or op == PYTHON_MIN
    cdef Bounds out
    if least:
        value = Interval(smaller(x.low, y.low), smaller(x.high, y.high))
    else:
        value = Interval(larger(x.low, y.low), larger(x.high, y.high))
    if b.nan and (op == PYTHON_MIN or op == PYTHON_MAX):
        return both(a, b, hull(value, x), hull(a.slope, b.slope), False)
    if x.high < y.low or y.high < x.low:
        out = a[0] if least == (x.high < y.low) else b[0]
        out.nan = a.nan or b.nan
        return out
    return both(a, b, value, hull(a.slope, b.slope), False)


cdef Bounds of_two(int op, const Bounds* a, const Bounds* b) noexcept nogil:
    """For the continuous functions of two operands."""
    cdef Interval x = a.value, y = b.value, z, slope
    cdef bint nan
    if op == ADD:
        return both(a, b, plus(x, y), plus(a.slope, b.slope), unbounded(x) and unbounded(y))
    if op == SUBTRACT:
        return both(a, b, minus(x, y), minus(a.slope, b.slope), unbounded(x) and unbounded(y))
    if op == MULTIPLY:
        nan = (holds(x, 0) and unbounded(y)) or (holds(y, 0) and unbounded(x))
        slope = plus(times(a.slope, y), times(x, b.slope))
        if is_zero(slope) and (is_zero(x) or is_zero(y)):
            return steady(point(0), nan or a.nan or b.nan)
        return both(a, b, times(x, y), slope, nan)
    if op == DIVIDE:
        nan = (holds(x, 0) and holds(y, 0)) or (unbounded(x) and unbounded(y))
        z = over(x, y)
        return both(a, b, z, over(minus(a.slope, times(z, b.slope)), y), nan)
    if op == POWER or op == FRACTIONAL_POWER:
        z = powers(op, x, y)
        slope = times(times(y, powers(POWER, x, minus(y, point(1)))), a.slope)
        if not is_zero(b.slope):
            slope = plus(slope, times(times(z, monotone(LOG, x)), b.slope))
        nan = x.low < 0 and (y.low < y.high or y.low != math.floor(y.low))
        if (a.nan and holds(y, 0)) or (b.nan and holds(x, 1)):
            z = hull(z, point(1))
        return both(a, b, z, slope, nan)
    return of_extreme(op, a, b)


cdef Bounds of_choice(const Bounds* test, const Bounds* a, const Bounds* b) noexcept nogil:
    if not holds(test.value, 0):
        return a[0]
    if is_zero(test.value) and not test.nan:
        return b[0]
    cdef Bounds out = both(a, b, hull(a.value, b.value), hull(a.slope, b.slope), False)
    inherit(test, &out)
    return out


cdef Interval compared(int op, const Bounds* a, const Bounds* b) noexcept nogil:
    cdef Interval x = a.value, y = b.value
    cdef bint always, ever
    if op == LESS:
        always, ever = x.high < y.low, x.low < y.high
    elif op == LESS_EQUAL:
        always, ever = x.high <= y.low, x.low <= y.high
    else:
        always, ever = x.high <= y.low and y.high <= x.low, x.low <= y.high and y.low <= x.high
    return Interval(always and not (a.nan or b.nan), ever)


cdef bint of_table(
    const Bounds* a, const double* knots, Py_ssize_t length, Bounds* out
) noexcept nogil:
    """Return whether the table jumps in a's range, as it does at a repeated knot."""
    cdef const double* values = knots + length
    cdef const double* slopes = values + length
    cdef Interval x = a.value, ends, value, slope = nothing()
    cdef Py_ssize_t k = knot_before(knots, length, x.low)
    cdef bint jumps = False
    interpolate(&x.low, knots, length, 1, &ends.low)
    interpolate(&x.high, knots, length, 1, &ends.high)
    value = spanning(ends.low, ends.high)
    if x.low < knots[0]:
        slope = point(0)
    while k < length and knots[k] <= x.high:
        if x.low < knots[k]:
            value = hull(value, point(values[k]))
            if k + 1 < length and knots[k + 1] == knots[k]:
                jumps |= values[k + 1] != values[k]
            if k:  # rounding may carry the line before a knot past that knot's value
                ends.low = slopes[k - 1] * (knots[k] - knots[k - 1]) + values[k - 1]
                value = hull(value, point(ends.low))
        slope = hull(slope, point(slopes[k]))
        k += 1
    out[0] = through(a, value, slope)
    return jumps


cdef bint of_spline(const Bounds* a, Spline spline, Bounds* out) noexcept nogil:
    """Each piece and its slope are monotone. Return whether it jumps in a's range."""
    cdef Interval x = a.value, value = nothing(), slope = nothing(), ends, tilts
    cdef Py_ssize_t k = knot_before(spline.starts, spline.length, x.low)
    cdef bint jumps = False
    cdef double stop
    while k < spline.length and spline.starts[k] <= x.high:
        stop = smaller(x.high, spline.starts[k + 1]) if k + 1 < spline.length else x.high
        ends.low = piece_at(spline, k, larger(x.low, spline.starts[k]), &tilts.low)
        ends.high = piece_at(spline, k, stop, &tilts.high)
        value = hull(value, spanning(ends.low, ends.high))
        slope = hull(slope, spanning(tilts.low, tilts.high))
        jumps |= x.low < spline.starts[k] and spline.jumps[k] != 0
        k += 1
    out[0] = through(a, value, slope)
    return jumps


cdef bint of_steps(int op, const Bounds* a, const Bounds* b, Bounds* out) noexcept nogil:
    """For the operations that can jump. Return whether this one may."""
    cdef Interval x = a.value, y = b.value, value, slope = point(0), turns
    cdef bint jumps, nan = False
    if op == LESS or op == LESS_EQUAL or op == EQUAL:
        value = compared(op, a, b)
        jumps = value.low < value.high
        out[0] = both(a, b, value, slope, False) if jumps else steady(value, False)
        out.nan = False
        return jumps
    if op == ARCTAN2:
        jumps = holds(x, 0) and y.low <= 0
        value = Interval(-math.M_PI, math.M_PI) if jumps else widened(at_corners(op, x, y), 1e-15)
        slope = over(minus(times(y, a.slope), times(x, b.slope)), plus(squared(x), squared(y)))
    elif op == REMAINDER or op == FLOOR_DIVIDE:
        nan = holds(y, 0) or unbounded(x)
        value = turns = everything() if nan or unbounded(y) else at_corners(FLOOR_DIVIDE, x, y)
        jumps = turns.low < turns.high or size_of(turns) > 1e15
        if op == REMAINDER:
            value = hull(y, point(0)) if jumps or y.low < y.high else at_corners(op, x, y)
            value = everything() if unbounded(y) else value
            slope = minus(a.slope, times(turns, b.slope))
    else:  # FLOOR, RINT and SIGN
        value = at_corners(op, x, x)
        jumps = value.low < value.high
    if value.low == value.high and is_zero(slope):
        out[0] = steady(value, nan or a.nan or b.nan)
        return False
    out[0] = both(a, b, value, slope, nan)
    return jumps


cdef inline bint can_jump(int op) noexcept nogil:
    return op in (
        LESS, LESS_EQUAL, EQUAL, ARCTAN2, REMAINDER, FLOOR_DIVIDE, FLOOR, RINT, SIGN, INTERP,
        SPLINE,
    )


cdef inline Interval gap_of(int op, Interval a, Interval b) noexcept nogil:
    """What crosses a threshold when an operation jumps."""
    return minus(a, b) if op in (LESS, LESS_EQUAL, EQUAL) else a


cdef double WIDEST_SWITCH = 1024  # in units of the resolution


cdef class Enclosure:
    """Row k of `code` computes slot k from earlier ones. An INPUT's `offset` is its number.

    A box is a row with the low and the high end of each input. Changes of an input by less
    than `resolution` count as rounding.
    """

    cdef const int[:, ::1] code
    cdef const double[::1] data
    cdef Bounds* found
    cdef Bounds* midway
    cdef double resolution

    def __init__(self, code, data, double resolution=0):
        self.code, self.data, self.resolution = code, data, resolution
        self.found = <Bounds*>PyMem_Malloc(2 * len(code) * sizeof(Bounds))
        if self.found == NULL:
            raise MemoryError
        self.midway = self.found + <Py_ssize_t>len(code)

    def __dealloc__(self):
        PyMem_Free(self.found)

    cdef Bounds enclose(
        self, const double* box, int moving, Interval span, Bounds* slots
    ) noexcept nogil:
        """Let the input `moving` range over `span`, whatever the box says."""
        cdef const Instruction* code = instructions(self.code)
        cdef const Instruction* step
        cdef Bounds* a
        cdef Bounds* b
        cdef Py_ssize_t k
        cdef bint jumps, knows_midway = not span.low < span.high  # the middle of all reals is NaN
        cdef const Bounds* still = slots if knows_midway else self.midway
        for k in range(self.code.shape[0]):
            step, jumps = code + k, False
            a, b = slots + step.a, slots + step.b
            if step.op == INPUT and step.offset == moving:
                slots[k] = Bounds(span, point(1), False, False, False, 0)
            elif step.op == INPUT:
                slots[k] = steady(Interval(box[2 * step.offset], box[2 * step.offset + 1]), False)
                if slots[k].value.low != slots[k].value.low:
                    slots[k] = steady(everything(), True)
            elif step.op == CONSTANT:
                slots[k] = steady(point(self.data[step.offset]), False)
                if slots[k].value.low != slots[k].value.low:
                    slots[k] = steady(point(0), True)
            elif step.op == SELECT:
                slots[k] = of_choice(a, b, slots + step.c)
            elif step.op == INTERP:
                jumps = of_table(a, &self.data[step.offset], step.length, slots + k)
            elif step.op == SPLINE:
                jumps = of_spline(a, spline_at(&self.data[step.offset]), slots + k)
            elif can_jump(step.op):
                jumps = of_steps(step.op, a, b, slots + k)
            elif ADD <= step.op < NEGATIVE:
                slots[k] = of_two(step.op, a, b)
            else:
                slots[k] = of_one(step.op, a)
            if jumps and not (is_zero(a.slope) and is_zero(b.slope)):
                if not knows_midway:
                    self.enclose(box, moving, point(span.low / 2 + span.high / 2), self.midway)
                    knows_midway = True
                self.classify(
                    gap_of(step.op, still[step.a].value, still[step.b].value),
                    gap_of(step.op, a.slope, b.slope), slots + k,
                )
        return slots[self.code.shape[0] - 1]

    cdef void classify(self, Interval gap, Interval slope, Bounds* out) noexcept nogil:
        """A jump travels if what crosses its threshold differs within the box at one moment."""
        cdef double width = gap.high - gap.low
        out.jumps = True
        if width == 0 or width <= self.resolution * size_of(slope) < INFINITY:
            out.switches = True
        elif width < INFINITY:
            out.sweep = larger(out.sweep, size_of(slope) / width)

    def over(self, const double[:, ::1] boxes, int moving):
        """For each box: the ends of the value and of the slope, then nan, jumps and sweep."""
        results = np.empty((7, boxes.shape[0]))
        cdef double[:, ::1] out = results
        cdef Py_ssize_t k
        cdef Interval span
        cdef Bounds found
        for k in range(boxes.shape[0]):
            span = Interval(boxes[k, 2 * moving], boxes[k, 2 * moving + 1])
            found = self.enclose(&boxes[k, 0], moving, span, self.found)
            out[0, k], out[1, k] = found.value.low, found.value.high
            out[2, k], out[3, k] = found.slope.low, found.slope.high
            out[4, k], out[5, k], out[6, k] = found.nan, found.jumps, found.sweep
        return results

    cdef inline bint switches(self, const double* box, double start, double stop) noexcept nogil:
        return self.enclose(box, 0, Interval(start, stop), self.found).switches

    def find_switches(
        self, const double[:, ::1] boxes, double start, double stop, Py_ssize_t most
    ):
        """Return up to `most` rows, with the first input just before and just after a switch.

        The search ends at a row in which both are equal: `stop`, or where the bounds give out.
        """
        found = np.empty((most, 2))
        cdef double[:, ::1] out = found
        cdef Py_ssize_t n
        for n in range(most):
            out[n, 0] = self.steady_until(boxes, start, stop)
            out[n, 1] = start = self.beyond(boxes, out[n, 0], stop)
            if start == out[n, 0]:
                break
        return found[:n + 1]

    cdef double beyond(self, const double[:, ::1] boxes, double before, double stop) noexcept:
        cdef double after, probe, width = self.resolution
        while before < stop and width <= WIDEST_SWITCH * self.resolution:
            after = smaller(before + width, stop)
            probe = smaller(after + 2 * self.resolution, stop)
            if self.steady_until(boxes, after, probe) == probe:
                return after
            width *= 2
        return before

    cdef double steady_until(self, const double[:, ::1] boxes, double start, double stop) noexcept:
        """How far the first input can go from `start` with no switch in any box."""
        cdef Py_ssize_t k
        cdef double reached, end, stride, growth
        for k in range(boxes.shape[0]):
            reached, stride, growth = start, stop - start, 1
            for _ in range(MOST_TRIALS):
                end = smaller(reached + stride, stop)
                if reached == stop:
                    break
                if not self.switches(&boxes[k, 0], reached, end):
                    # Just after a failure, a switch is likely within one stride.
                    reached, stride, growth = end, growth * stride, 2
                elif smaller(stride, end - reached) <= self.resolution:
                    break
                else:
                    stride, growth = smaller(stride, end - reached) / 2, 1
            stop = reached
        return stop
