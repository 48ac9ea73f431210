# A thread that takes a share of each stage. It lives for one call, so none survives a fork.
#
# Needs: operators/operator.

import threading

from cpython.pythread cimport (
    NOWAIT_LOCK,
    WAIT_LOCK,
    PyThread_acquire_lock,
    PyThread_allocate_lock,
    PyThread_free_lock,
    PyThread_release_lock,
    PyThread_type_lock,
)

cdef enum:
    SPINS = 5000


cdef void wait_for(PyThread_type_lock lock) noexcept nogil:
    # Waking a sleeping thread takes a good part of a stage, so try a while before sleeping.
    for _ in range(SPINS):
        if PyThread_acquire_lock(lock, NOWAIT_LOCK):
            return
    PyThread_acquire_lock(lock, WAIT_LOCK)


cdef class Worker:
    """Runs an operator, and passes every order on to the `following` worker."""

    cdef Operator operator
    cdef Worker following
    cdef PyThread_type_lock ready, done
    cdef Stage stage
    cdef bint dismissed
    cdef object thread, error

    def __init__(self, Operator operator, Worker following):
        self.operator = operator
        self.following = following
        self.ready = PyThread_allocate_lock()
        self.done = PyThread_allocate_lock()
        if self.ready == NULL or self.done == NULL:
            raise MemoryError
        PyThread_acquire_lock(self.ready, NOWAIT_LOCK)
        PyThread_acquire_lock(self.done, NOWAIT_LOCK)
        operator.cancelled = False

    def __dealloc__(self):
        if self.ready != NULL:
            PyThread_free_lock(self.ready)
        if self.done != NULL:
            PyThread_free_lock(self.done)

    cdef launch(self):
        self.thread = threading.Thread(target=self.serve, daemon=True)
        self.thread.start()

    def serve(self):
        while not self.dismissed:
            try:
                with nogil:
                    self.work()
            except BaseException as error:
                self.error = error
                PyThread_release_lock(self.done)

    cdef int work(self) except -1 nogil:
        while True:
            wait_for(self.ready)
            if self.dismissed:
                return 0
            self.operator.run(&self.stage)
            PyThread_release_lock(self.done)

    cdef void begin(self, Stage stage) noexcept nogil:
        self.stage = stage
        PyThread_release_lock(self.ready)
        if self.following is not None:
            self.following.begin(stage)

    cdef void finish(self, bint cancel) noexcept nogil:
        self.operator.cancelled = cancel
        if self.following is not None:
            self.following.finish(cancel)
        wait_for(self.done)

    cdef int report(self, Operator lead) except -1 nogil:
        """Raise what a worker met, or add what they saw to the leading thread's operator."""
        if self.error is not None:
            with gil:
                raise self.error
        lead.absorb(self.operator)
        if self.following is not None:
            self.following.report(lead)
        return 0

    cdef dismiss(self):
        self.dismissed = True
        PyThread_release_lock(self.ready)
        if self.following is not None:
            self.following.dismiss()
        if self.thread is not None and self.thread.is_alive():
            self.thread.join()
        self.thread = None
