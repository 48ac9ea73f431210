# One vector register, for the few loops that compilers do not keep in registers themselves.
#
# Packed is declared as a double so that Cython passes its arithmetic through. Without vector
# extensions (MSVC) it is one. NL_SCALAR gives that code to other compilers, to test it.
# NL_WIDE likewise gives any processor the code of AVX-512, on the compiler's generic vectors.
#
# Needs: nothing.

cdef extern from * nogil:
    """
    #if defined(__GNUC__) && !defined(NL_SCALAR)
    #define NL_VECTORS
    #define NL_INLINED __attribute__((always_inline)) void
    #else
    #define NL_INLINED void
    #endif
    typedef const Py_ssize_t *nl_starts;
    #if defined(NL_VECTORS) && (defined(__AVX512F__) || defined(NL_WIDE))
    #define NL_WIDTH 8
    typedef double nl_packed __attribute__((vector_size(64)));
    typedef long long nl_mask __attribute__((vector_size(64)));
    typedef double nl_pair __attribute__((vector_size(16), aligned(8)));
    #ifdef __clang__
    #define nl_pick __builtin_shufflevector
    #else
    #define nl_pick(a, b, ...) __builtin_shuffle(a, b, (nl_mask){__VA_ARGS__})
    #endif
    static inline nl_packed nl_where(nl_mask mask, nl_packed a, nl_packed b) {
        return (nl_packed)((mask & (nl_mask)a) | (~mask & (nl_mask)b));
    }
    #ifdef __AVX512F__
    #include <immintrin.h>
    #define nl_least _mm512_min_pd
    #define nl_most _mm512_max_pd
    #else
    static inline nl_packed nl_least(nl_packed a, nl_packed b) { return nl_where(a < b, a, b); }
    static inline nl_packed nl_most(nl_packed a, nl_packed b) { return nl_where(a > b, a, b); }
    #endif
    #define nl_by_sign(x, positive, negative) nl_where((x) < (nl_packed){0}, negative, positive)
    static inline nl_packed nl_pairs(const double *x, nl_starts start) {
        nl_pair a = *(const nl_pair *)(x + start[0]), b = *(const nl_pair *)(x + start[2]);
        nl_pair c = *(const nl_pair *)(x + start[4]), d = *(const nl_pair *)(x + start[6]);
    #ifdef __AVX512F__  /* GCC would load the numbers one by one */
        nl_packed low = _mm512_insertf64x2(_mm512_castpd128_pd512(a), b, 1);
        return _mm512_insertf64x2(_mm512_insertf64x2(low, c, 2), d, 3);
    #else
        return (nl_packed){a[0], a[1], b[0], b[1], c[0], c[1], d[0], d[1]};
    #endif
    }
    #define nl_firsts(a, b) nl_pick(a, b, 0, 8, 2, 10, 4, 12, 6, 14)
    #define nl_seconds(a, b) nl_pick(a, b, 1, 9, 3, 11, 5, 13, 7, 15)
    static inline NL_INLINED nl_gather(const double *x, nl_starts start, nl_packed *out) {
        nl_packed even = nl_pairs(x, start), odd = nl_pairs(x, start + 1);
        out[0] = nl_firsts(even, odd), out[1] = nl_seconds(even, odd);
    }
    static inline NL_INLINED nl_scatter(const nl_packed *in, nl_starts start, double *x) {
        nl_packed even = nl_firsts(in[0], in[1]), odd = nl_seconds(in[0], in[1]);
        for (int s = 0; s < 8; s += 2) {
            *(nl_pair *)(x + start[s]) = (nl_pair){even[s], even[s + 1]};
            *(nl_pair *)(x + start[s + 1]) = (nl_pair){odd[s], odd[s + 1]};
        }
    }
    #define nl_shifted(before, after) nl_pick(before, after, 7, 8, 9, 10, 11, 12, 13, 14)
    #define nl_advanced(before, after) nl_pick(before, after, 1, 2, 3, 4, 5, 6, 7, 8)
    static inline void nl_interleave(nl_packed even, nl_packed odd, double *x) {
        typedef double unaligned __attribute__((vector_size(64), aligned(8)));
        *(unaligned *)x = nl_pick(even, odd, 0, 8, 1, 9, 2, 10, 3, 11);
        *(unaligned *)(x + 8) = nl_pick(even, odd, 4, 12, 5, 13, 6, 14, 7, 15);
    }
    #elif defined(NL_VECTORS) && defined(__AVX__)
    #include <immintrin.h>
    #define NL_WIDTH 4
    typedef __m256d nl_packed;
    #define nl_least _mm256_min_pd
    #define nl_most _mm256_max_pd
    #define nl_by_sign(x, positive, negative) _mm256_blendv_pd(positive, negative, x)
    static inline NL_INLINED nl_gather(const double *x, nl_starts start, nl_packed *out) {
        nl_packed even = _mm256_insertf128_pd(
            _mm256_castpd128_pd256(_mm_loadu_pd(x + start[0])), _mm_loadu_pd(x + start[2]), 1);
        nl_packed odd = _mm256_insertf128_pd(
            _mm256_castpd128_pd256(_mm_loadu_pd(x + start[1])), _mm_loadu_pd(x + start[3]), 1);
        out[0] = _mm256_unpacklo_pd(even, odd);
        out[1] = _mm256_unpackhi_pd(even, odd);
    }
    static inline NL_INLINED nl_scatter(const nl_packed *in, nl_starts start, double *x) {
        nl_packed even = _mm256_unpacklo_pd(in[0], in[1]), odd = _mm256_unpackhi_pd(in[0], in[1]);
        _mm_storeu_pd(x + start[0], _mm256_castpd256_pd128(even));
        _mm_storeu_pd(x + start[1], _mm256_castpd256_pd128(odd));
        _mm_storeu_pd(x + start[2], _mm256_extractf128_pd(even, 1));
        _mm_storeu_pd(x + start[3], _mm256_extractf128_pd(odd, 1));
    }
    static inline nl_packed nl_shifted(nl_packed before, nl_packed after) {
        return _mm256_shuffle_pd(_mm256_permute2f128_pd(before, after, 0x21), after, 5);
    }
    static inline void nl_interleave(nl_packed even, nl_packed odd, double *x) {
        nl_packed low = _mm256_unpacklo_pd(even, odd), high = _mm256_unpackhi_pd(even, odd);
        _mm256_storeu_pd(x, _mm256_permute2f128_pd(low, high, 0x20));
        _mm256_storeu_pd(x + 4, _mm256_permute2f128_pd(low, high, 0x31));
    }
    static inline nl_packed nl_advanced(nl_packed before, nl_packed after) {
        return _mm256_shuffle_pd(before, _mm256_permute2f128_pd(before, after, 0x21), 5);
    }
    #elif defined(NL_VECTORS)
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
    static inline NL_INLINED nl_gather(const double *x, nl_starts start, nl_packed *out) {
        for (int k = 0; k < 2; k++) out[k] = (nl_packed){x[start[0] + k], x[start[1] + k]};
    }
    static inline NL_INLINED nl_scatter(const nl_packed *in, nl_starts start, double *x) {
        for (int s = 0; s < 2; s++) for (int k = 0; k < 2; k++) x[start[s] + k] = in[k][s];
    }
    static inline nl_packed nl_shifted(nl_packed before, nl_packed after) {
        return (nl_packed){before[1], after[0]};
    }
    #define nl_advanced nl_shifted
    static inline void nl_interleave(nl_packed even, nl_packed odd, double *x) {
        x[0] = even[0], x[1] = odd[0], x[2] = even[1], x[3] = odd[1];
    }
    static inline nl_packed nl_by_sign(nl_packed x, nl_packed positive, nl_packed negative) {
        typedef long long bits __attribute__((vector_size(16)));
        bits mask = (bits)(x < (nl_packed){0, 0});
        return (nl_packed)((mask & (bits)negative) | (~mask & (bits)positive));
    }
    #else
    #define NL_WIDTH 1
    typedef double nl_packed;
    #define nl_least(a, b) ((a) < (b) ? (a) : (b))
    #define nl_most(a, b) ((a) > (b) ? (a) : (b))
    #define nl_gather(x, start, out) ((out)[0] = (x)[(start)[0]])
    #define nl_scatter(in, start, x) ((x)[(start)[0]] = (in)[0])
    #define nl_shifted(before, after) (before)
    #define nl_advanced(before, after) (after)
    #define nl_interleave(even, odd, x) ((x)[0] = (even), (x)[1] = (odd))
    #define nl_by_sign(x, positive, negative) ((x) < 0 ? (negative) : (positive))
    #endif
    #ifdef NL_VECTORS
    #define nl_prefetch __builtin_prefetch
    typedef double nl_unaligned __attribute__((vector_size(8 * NL_WIDTH), aligned(8)));
    #else
    #define nl_prefetch(address) ((void)0)
    typedef double nl_unaligned;
    #endif
    #define NL_DEPTH (NL_WIDTH > 1 ? 2 : 1)
    static inline nl_packed nl_pack(const double *values) { return *(const nl_unaligned *)values; }
    static inline void nl_unpack(nl_packed packed, double *values) {
        *(nl_unaligned *)values = packed;
    }
    static inline nl_packed nl_held(nl_packed packed) {
    #if defined(NL_VECTORS) && defined(__AVX512F__)
        __asm__ volatile("" : "+v"(packed));
    #elif defined(NL_VECTORS) && defined(__SSE2__) && NL_WIDTH < 8
        __asm__ volatile("" : "+x"(packed));
    #endif
        return packed;
    }
    static inline nl_packed nl_zeros(void) { nl_packed packed = {0}; return packed; }
    static inline nl_packed nl_repeated(double value) { return value - nl_zeros(); }
    """
    enum: WIDTH "NL_WIDTH"
    enum: DEPTH "NL_DEPTH"
    ctypedef double Packed "nl_packed"
    ctypedef void Inlined "NL_INLINED"  # for a function whose literal arguments shape its loops

    # out[k] holds x[start[s] + k] for each strip s, for k < DEPTH; scatter is the reverse.
    void gather "nl_gather"(const double* x, const Py_ssize_t* start, Packed* out)
    void scatter "nl_scatter"(const Packed* values, const Py_ssize_t* start, double* x)
    void interleave "nl_interleave"(Packed even, Packed odd, double* x)
    Packed pack "nl_pack"(const double* values)
    void unpack "nl_unpack"(Packed packed, double* values)
    Packed least "nl_least"(Packed a, Packed b)  # b where a is NaN
    Packed most "nl_most"(Packed a, Packed b)
    Packed by_sign "nl_by_sign"(Packed x, Packed positive, Packed negative)  # either, for x = 0
    Packed shifted "nl_shifted"(Packed before, Packed after)  # the values one place earlier
    Packed advanced "nl_advanced"(Packed before, Packed after)  # `before` one place later
    Packed held "nl_held"(Packed packed)  # in a register from here on, and not loaded again
    void prefetch "nl_prefetch"(const double* x)  # which may lie outside any array
    Packed zeros "nl_zeros"()
    Packed repeated "nl_repeated"(double value)
