# A traced function, run one operation at a time over blocks that stay in the fastest cache.
#
# Needs: arrays/elementwise, arrays/strips, functions/function, functions/elementary,
# functions/operations.

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.string cimport memcmp


cdef class Interpreter(Function):
    """Runs a program, for one thread.

    Every operand is a slot: 0 holds the time, the next `inputs` the arrays, and the last the
    result. `prelude` computes what is the same in every cell, once for each time, and the
    `uniform` slots among its results are then spread over a block for `body` to read.

    As a function of one array, it takes a value just outside `span` for the nearer end if
    the result would be NaN: a state one ulp above 1 must not spoil (1 - u)**1.5.
    """

    cdef const int[:, ::1] prelude, body
    cdef const int[::1] uniform
    cdef const double[::1] data
    cdef double[:, ::1] blocks
    cdef double** slots
    cdef Py_ssize_t inputs, last, widest
    cdef Py_ssize_t changes  # of the uniform slots, so far
    cdef Interval span
    cdef double slack
    cdef bint may_be_undefined  # some value since this was cleared

    def __init__(
        self, prelude, uniform, body, data, Py_ssize_t inputs, Py_ssize_t slots,
        span=(0, 0), double slack=0
    ):
        self.prelude, self.uniform, self.body, self.data = prelude, uniform, body, data
        self.inputs, self.last, self.widest = inputs, slots - 1, 2
        self.span = Interval(span[0], span[1])
        self.slack = slack
        # The spare cache line keeps the blocks out of each other's cache sets.
        self.blocks = scratch(slots, BLOCK_CELLS + 8)
        self.slots = <double**>PyMem_Malloc(slots * sizeof(double*))
        if self.slots == NULL:
            raise MemoryError
        for slot in range(slots):
            self.slots[slot] = &self.blocks[slot, 0]
        self.set_time(0)

    def __dealloc__(self):
        PyMem_Free(self.slots)

    cdef inline void execute(
        self, const Instruction* step, Py_ssize_t steps, Py_ssize_t count
    ) noexcept nogil:
        cdef double** slots = self.slots
        for _ in range(steps):
            self.may_be_undefined |= operate(
                step, slots[step.a], slots[step.b], slots[step.c], &self.data[0], count,
                slots[step.target],
            )
            step += 1

    cdef inline void execute_once(self, const Instruction* step) noexcept nogil:
        """On one value, a loop's own tests would cost more than the arithmetic."""
        cdef double** slots = self.slots
        cdef bint is_partial = False
        operate_inline(
            step, slots[step.a], slots[step.b], slots[step.c], &self.data[0], 1,
            slots[step.target], &is_partial,
        )

    cdef void set_time(self, double t) noexcept nogil:
        cdef Py_ssize_t k
        cdef double* block
        cdef const Instruction* step = instructions(self.prelude)
        self.slots[0][0] = t
        for k in range(self.prelude.shape[0]):
            self.execute_once(step + k)
        for k in range(self.uniform.shape[0]):
            block = self.slots[self.uniform[k]]
            if memcmp(block, block + 1, sizeof(double)):
                fill_at(block[0], self.widest, block)
                self.changes += 1

    cdef void widen(self, Py_ssize_t count) noexcept nogil:
        """The uniform slots are spread only as far as a run has needed them."""
        cdef Py_ssize_t k
        self.widest = min(in_whole_rows(count), BLOCK_CELLS)
        for k in range(self.uniform.shape[0]):
            fill_at(self.slots[self.uniform[k]][0], self.widest, self.slots[self.uniform[k]])

    cdef inline void bind(self, Py_ssize_t number, const double* values) noexcept nogil:
        """Give an input for the next run."""
        self.slots[1 + number] = <double*>values

    cdef void run(self, Py_ssize_t count, double* out) noexcept nogil:
        cdef Py_ssize_t k, size
        cdef const Instruction* body = instructions(self.body)
        if self.widest < min(count, BLOCK_CELLS):
            self.widen(count)
        while count > 0:
            size = min(count, BLOCK_CELLS)
            self.slots[self.last] = out
            self.execute(body, self.body.shape[0], size)
            for k in range(self.inputs):
                self.slots[1 + k] += size
            out += size
            count -= size

    cdef int apply_at(self, const double* x, Py_ssize_t count, double* out) except -1 nogil:
        cdef Py_ssize_t j
        cdef long long spoilt = 0
        cdef double inside
        self.may_be_undefined = False
        self.bind(0, x)
        self.run(count, out)
        for j in range(count if self.slack and self.may_be_undefined else 0):
            spoilt |= 0 if out[j] == out[j] else -1
        for j in range(count if spoilt else 0):
            inside = smaller(self.span.high, larger(self.span.low, x[j]))
            if out[j] != out[j] and fabs(x[j] - inside) <= self.slack:
                self.bind(0, &inside)
                self.run(1, &out[j])
        return 0

    def evaluate(self, double t, list arrays, double[::1] out):
        """Fill out from one flat array for each input, none of them empty."""
        cdef const double[::1] values
        for number, values in enumerate(arrays):
            self.bind(number, &values[0])
        with nogil:
            self.set_time(t)
            self.run(out.shape[0], &out[0])
