/* GCC and Clang take several points of a batch at once, by the same formulas on vectors. On x86-64
 * the processor is asked whether it has AVX2, unless the compiler's flags already say so. */
#if defined(EXTENDED) && (defined(__x86_64__) || defined(__aarch64__)) && __FLT_EVAL_METHOD__ != 2
#if defined(__AVX2__)
#define LANES 4
#elif defined(__x86_64__) && defined(__linux__) && !defined(POLYRUBBER_NO_DISPATCH)
#define LANES 4
#define WIDE __attribute__((target("avx2,fma")))
#define HAS_LANES (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
#else
#define LANES 2
#endif
#ifndef WIDE
#define WIDE
#define HAS_LANES 1
#endif

typedef double lanes __attribute__((vector_size(8 * LANES)));
typedef uint64_t lane_bits __attribute__((vector_size(8 * LANES)));
typedef double unaligned_lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

#ifdef __clang__
#define SHUFFLED(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLED(a, b, ...) __builtin_shuffle(a, b, (lane_bits){__VA_ARGS__})
#endif

/* Each stage goes through a block of two vectors, so that the processor can overlap them. */
enum { VECTORS = 2, BLOCK = VECTORS * LANES };

${formulas}
/* Lane n is values[n * stride]. */
INLINED WIDE lanes gathered(const double *values, int stride)
{
#if LANES == 4
    return (lanes){values[0], values[stride], values[2 * stride], values[3 * stride]};
#else
    return (lanes){values[0], values[stride]};
#endif
}

/* Transposes a square of LANES rows. The strides are from one row to the next. */
INLINED WIDE void transpose(const double *from, int from_stride, double *to, int to_stride)
{
    lanes row[LANES];
    UNROLLED for (int n = 0; n < LANES; n++)
        row[n] = *(const unaligned_lanes *)(from + n * from_stride);
#if LANES == 4
    lanes a = SHUFFLED(row[0], row[1], 0, 4, 2, 6), b = SHUFFLED(row[0], row[1], 1, 5, 3, 7);
    lanes c = SHUFFLED(row[2], row[3], 0, 4, 2, 6), d = SHUFFLED(row[2], row[3], 1, 5, 3, 7);
    lanes column[] = {SHUFFLED(a, c, 0, 1, 4, 5), SHUFFLED(b, d, 0, 1, 4, 5), SHUFFLED(a, c, 2, 3, 6, 7),
                      SHUFFLED(b, d, 2, 3, 6, 7)};
#else
    lanes column[] = {SHUFFLED(row[0], row[1], 0, 2), SHUFFLED(row[0], row[1], 1, 3)};
#endif
    UNROLLED for (int n = 0; n < LANES; n++)
        *(unaligned_lanes *)(to + n * to_stride) = column[n];
}

/* From one record of `size` numbers for each lane to a vector of each field. */
INLINED WIDE void load_records(const double *records, int size, lanes *fields)
{
    int whole = size - size % LANES;
    UNROLLED for (int p = 0; p < whole; p += LANES)
        transpose(records + p, size, (double *)(fields + p), LANES);
    UNROLLED for (int p = whole; p < size; p++)
        fields[p] = gathered(records + p, size);
}

INLINED WIDE void store_records(const lanes *fields, int size, double *records)
{
    int whole = size - size % LANES;
    UNROLLED for (int p = 0; p < whole; p += LANES)
        transpose((const double *)(fields + p), LANES, records + p, size);
    for (int p = whole; p < size; p++)
        UNROLLED for (int n = 0; n < LANES; n++)
            records[n * size + p] = fields[p][n];
}

/* All ones in the lanes that are so clearly good that no round-off could give them a status. */
INLINED WIDE lane_bits ordinary(const struct table *t, const struct kinematics_lanes *k)
{
    lane_bits good = (lane_bits)((k->J > 1e-20) & (k->J < 1e20) & (k->I1 * k->I2 < 1e12)
                                 & (k->I1 > 3 + 2 * small_excess));
    UNROLLED for (int i = 0; i < 3; i++) {
        const double *plane = t->range[i];
        good &= (lane_bits)(plane[0] * (1 - 1e-9) + plane[1] * (k->I1 - 3) + plane[2] * (k->I2 - 3) > 0);
    }
    return good;
}

INLINED WIDE int everywhere(lane_bits good)
{
    UNROLLED for (int n = 1; n < LANES; n++)
        good[0] &= good[n];
    return good[0] != 0;
}

/* Evaluates a block of points if all are ordinary, and says whether it did. */
static WIDE int evaluate_block(const struct table *t, const double *points, double *energy, double *stress,
                               double *tangent)
{
    lanes F[VECTORS][9], cofactors[VECTORS][9];
    struct kinematics_lanes k[VECTORS];
    struct place_lanes x[VECTORS];
    lane_bits good = ~(lane_bits){0};
    UNROLLED for (int m = 0; m < VECTORS; m++) {
        load_records(points + 9 * LANES * m, 9, F[m]);
        k[m].J = cofactors_of_lanes(F[m], cofactors[m]);
        good &= (lane_bits)(k[m].J > 1e-20);
    }
    if (!everywhere(good))
        return 0;
    UNROLLED for (int m = 0; m < VECTORS; m++) {
        find_invariants_lanes(F[m], cofactors[m], k + m);
        good &= ordinary(t, k + m);
    }
    if (!everywhere(good))
        return 0;

    int i[BLOCK], j[BLOCK];
    double u[BLOCK], v[BLOCK], U[3 * BLOCK], in_u[BLOCK][3 * ORDER];
    double in_v[BLOCK * 3 * ORDER], splines[BLOCK * 3 * ORDER];
    UNROLLED for (int m = 0; m < VECTORS; m++) {
        find_place_lanes(t, k[m].I1, k[m].I2, x + m);
        *(unaligned_lanes *)(u + LANES * m) = x[m].u;
        *(unaligned_lanes *)(v + LANES * m) = x[m].v;
    }
    find_cells(t->u_breaks, t->u_cells, BLOCK, u, i);
    find_cells(t->v_breaks, t->v_cells, BLOCK, v, j);
    for (int n = 0; n < BLOCK; n++) {
        find_basis(t->u_breaks, t->u_weights, i[n], u[n], in_u[n]);
        find_basis(t->v_breaks, t->v_weights, j[n], v[n], in_v + 3 * ORDER * n);
        volumetric_energy(t, k[n / LANES].J[n % LANES], U + 3 * n);
    }
    for (int n = 0; n < BLOCK; n++)
        along_u(t, i[n], j[n], in_u[n], splines + 3 * ORDER * n);

    for (int m = 0, n = 0; m < VECTORS; m++, n += LANES) {
        lanes f[3 * ORDER], basis[3 * ORDER], out[81];
        struct jet_lanes w;
        load_records(splines + 3 * ORDER * n, 3 * ORDER, f);
        load_records(in_v + 3 * ORDER * n, 3 * ORDER, basis);
        find_energy_lanes(t, k[m].I1, x + m, f, basis, &w);
        find_tensors_lanes(F[m], cofactors[m], k + m);
        if (energy)
            *(unaligned_lanes *)(energy + n) = gathered(U + 3 * n, 3) + w.f;
        lanes mean = fill_stress_lanes(k + m, &w, gathered(U + 3 * n + 1, 3), out);
        if (stress)
            store_records(out, 9, stress + 9 * n);
        if (tangent) {
            fill_tangent_lanes(k + m, &w, mean, gathered(U + 3 * n + 2, 3), out);
            store_records(out, 81, tangent + 81 * n);
        }
    }
    return 1;
}
#endif
