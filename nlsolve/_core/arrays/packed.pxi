# One vector register, for the few loops that compilers do not keep in registers themselves.
#
# Packed is declared as a double so that Cython passes its arithmetic through. Without vector
# extensions (MSVC) it is one.
#
# Needs: nothing.

cdef extern from * nogil:
    """
    #if defined(__GNUC__) && defined(__AVX__)
    #include <immintrin.h>
    #define NL_WIDTH 4
    typedef __m256d nl_packed;
    #define nl_least _mm256_min_pd
    #define nl_most _mm256_max_pd
    static inline void nl_gather(const double *x, const Py_ssize_t *start, nl_packed *out) {
        for (int k = 0; k < 4; k += 2) {
            nl_packed even = _mm256_insertf128_pd(
                _mm256_castpd128_pd256(_mm_loadu_pd(x + start[0] + k)),
                _mm_loadu_pd(x + start[2] + k), 1);
            nl_packed odd = _mm256_insertf128_pd(
                _mm256_castpd128_pd256(_mm_loadu_pd(x + start[1] + k)),
                _mm_loadu_pd(x + start[3] + k), 1);
            out[k] = _mm256_unpacklo_pd(even, odd);
            out[k + 1] = _mm256_unpackhi_pd(even, odd);
        }
    }
    static inline void nl_scatter(const nl_packed *in, const Py_ssize_t *start, double *x) {
        nl_packed a = _mm256_unpacklo_pd(in[0], in[1]), b = _mm256_unpackhi_pd(in[0], in[1]);
        nl_packed c = _mm256_unpacklo_pd(in[2], in[3]), d = _mm256_unpackhi_pd(in[2], in[3]);
        _mm256_storeu_pd(x + start[0], _mm256_permute2f128_pd(a, c, 0x20));
        _mm256_storeu_pd(x + start[1], _mm256_permute2f128_pd(b, d, 0x20));
        _mm256_storeu_pd(x + start[2], _mm256_permute2f128_pd(a, c, 0x31));
        _mm256_storeu_pd(x + start[3], _mm256_permute2f128_pd(b, d, 0x31));
    }
    #elif defined(__GNUC__)
    #define NL_WIDTH 2
    typedef double nl_packed __attribute__((vector_size(16)));
    #ifdef __SSE2__
    #include <emmintrin.h>
    #define nl_least _mm_min_pd
    #define nl_most _mm_max_pd
    #else
    static inline nl_packed nl_least(nl_packed a, nl_packed b) {
        return (nl_packed){a[0] < b[0] ? a[0] : b[0], a[1] < b[1] ? a[1] : b[1]};
    }
    static inline nl_packed nl_most(nl_packed a, nl_packed b) {
        return (nl_packed){a[0] > b[0] ? a[0] : b[0], a[1] > b[1] ? a[1] : b[1]};
    }
    #endif
    static inline void nl_gather(const double *x, const Py_ssize_t *start, nl_packed *out) {
        for (int k = 0; k < 2; k++) out[k] = (nl_packed){x[start[0] + k], x[start[1] + k]};
    }
    static inline void nl_scatter(const nl_packed *in, const Py_ssize_t *start, double *x) {
        for (int s = 0; s < 2; s++) for (int k = 0; k < 2; k++) x[start[s] + k] = in[k][s];
    }
    #else
    #define NL_WIDTH 1
    typedef double nl_packed;
    #define nl_least(a, b) ((a) < (b) ? (a) : (b))
    #define nl_most(a, b) ((a) > (b) ? (a) : (b))
    #define nl_gather(x, start, out) ((out)[0] = (x)[(start)[0]])
    #define nl_scatter(in, start, x) ((x)[(start)[0]] = (in)[0])
    #endif
    static inline nl_packed nl_pack(const double *values) {
        nl_packed packed;
        memcpy(&packed, values, sizeof packed);
        return packed;
    }
    static inline void nl_unpack(nl_packed packed, double *values) {
        memcpy(values, &packed, sizeof packed);
    }
    static inline nl_packed nl_zeros(void) { nl_packed packed = {0}; return packed; }
    """
    enum: WIDTH "NL_WIDTH"
    ctypedef double Packed "nl_packed"

    # out[k] holds x[start[s] + k] for each strip s, for k < WIDTH; scatter is the reverse.
    void gather "nl_gather"(const double* x, const Py_ssize_t* start, Packed* out)
    void scatter "nl_scatter"(const Packed* values, const Py_ssize_t* start, double* x)
    Packed pack "nl_pack"(const double* values)
    void unpack "nl_unpack"(Packed packed, double* values)
    Packed least "nl_least"(Packed a, Packed b)  # b where a is NaN
    Packed most "nl_most"(Packed a, Packed b)
    Packed zeros "nl_zeros"()
