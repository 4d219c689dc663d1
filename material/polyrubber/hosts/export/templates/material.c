/* Written by polyrubber. ${name}.h describes the material and the interface.
 *
 * With I1 and I2 the invariants of J^(-2/3) F^T F, the energy is
 *
 *     W = linear (I1 - 3) + spline(u, v) + U(J),
 *     u = (I1 - 3) - slope (I2 - 3),
 *     v = (I2 - bend / w) / w^2,    w = offset + growth I1.
 *
 * The spline is a tensor product of B-splines of degree seven. Its
 * coefficients are at the end of this file.
 */

#include "${name}.h"

#include <math.h>
#include <stdint.h>

#ifdef __cplusplus
#define restrict __restrict
#endif

/* Only hints for speed depend on the compiler. -DPOLYRUBBER_PLAIN leaves nothing but C99. */
#if (__GNUC__ >= 8 || __clang_major__ >= 12) && !defined(__INTEL_COMPILER) && !defined(__NVCOMPILER) \
    && !defined(POLYRUBBER_PLAIN)
#define EXTENDED
#endif
#if defined(EXTENDED) && defined(__OPTIMIZE__)
#define INLINED static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 32")
#else
#define INLINED static
#define UNROLLED
#endif

/* No table has more cells than these. */
enum { DEGREE = 7, ORDER = DEGREE + 1, U_CELLS = ${u_cells}, V_CELLS = ${v_cells} };

struct table {
    double slope, offset, growth, bend, linear;
    double bulk_modulus; /* zero for an incompressible material */
    int simo_taylor;     /* otherwise U(J) is quadratic */
    /* A region is where k[0] + k[1] (I1 - 3) + k[2] (I2 - 3) > 0 for three rows k. */
    double range[3][3], unlocked[3][3];
    int u_cells, v_cells;
    double u_breaks[U_CELLS + 1], v_breaks[V_CELLS + 1];
    /* [cell][power of the distance from its left break][n]: the sum of its B-splines from the nth on. */
    double u_weights[U_CELLS][ORDER][ORDER], v_weights[V_CELLS][ORDER][ORDER];
    double spline[U_CELLS + DEGREE][V_CELLS + DEGREE];
};

/* Beyond this size of J, 1/J, I1 or I2 the tangent could overflow. */
static const double largest = ${largest};
/* Below this I1 - 3 the first-order term is the more accurate energy. */
static const double small_excess = ${small_excess};

${formulas}
/* The searches for `count` points take their steps together, so that none waits for its own. */
INLINED void find_cells(const double *breaks, int cells, int count, const double *x, int *restrict found)
{
    UNROLLED for (int n = 0; n < count; n++)
        found[n] = 0;
    for (; cells > 1; cells -= cells / 2)
        UNROLLED for (int n = 0; n < count; n++)
            found[n] += -(x[n] > breaks[found[n] + cells / 2]) & cells / 2;
}

/* Eight weights each for a spline's value, slope and curvature: of the cell's first coefficient, and
 * of the seven differences that follow it. Differencing first keeps the digits of a derivative. */
INLINED void find_basis(const double *breaks, const double (*weights)[ORDER][ORDER], int cell, double x,
                        double *restrict basis)
{
    x -= breaks[cell];
    const double (*terms)[ORDER] = weights[cell];
    for (int n = 0; n < ORDER; n++) {
        double half = terms[DEGREE][n], value = half * x + terms[DEGREE - 1][n], slope = half * x + value;
        value = value * x + terms[DEGREE - 2][n];
        UNROLLED for (int power = DEGREE - 3; power >= 0; power--) {
            half = half * x + slope;
            slope = slope * x + value;
            value = value * x + terms[power][n];
        }
        basis[n] = value;
        basis[ORDER + n] = slope;
        basis[2 * ORDER + n] = 2 * half;
    }
}

/* The coefficients of the spline and of its two derivatives in u, as splines in v. */
INLINED void along_u(const struct table *t, int u_cell, int v_cell, const double *basis, double *restrict out)
{
    const double (*rows)[V_CELLS + DEGREE] = t->spline + u_cell;
    for (int j = 0; j < ORDER; j++) {
        double last = (rows[0] + v_cell)[j], value = last, slope = 0, curvature = 0;
        UNROLLED for (int i = 1; i < ORDER; i++) {
            double next = (rows[i] + v_cell)[j], step = next - last;
            value += basis[i] * step;
            slope += basis[ORDER + i] * step;
            curvature += basis[2 * ORDER + i] * step;
            last = next;
        }
        out[j] = value;
        out[ORDER + j] = slope;
        out[2 * ORDER + j] = curvature;
    }
}

/* The isochoric energy and its derivatives in I1 and I2. */
static struct jet isochoric_energy(const struct table *t, double I1, double I2)
{
    struct place x;
    struct jet w;
    int i, j;
    double in_u[3 * ORDER], in_v[3 * ORDER], splines[3 * ORDER];
    find_place(t, I1, I2, &x);
    find_cells(t->u_breaks, t->u_cells, 1, &x.u, &i);
    find_cells(t->v_breaks, t->v_cells, 1, &x.v, &j);
    find_basis(t->u_breaks, t->u_weights, i, x.u, in_u);
    find_basis(t->v_breaks, t->v_weights, j, x.v, in_v);
    along_u(t, i, j, in_u, splines);
    find_energy(t, I1, &x, splines, in_v, &w);
    return w;
}

/* U and its two derivatives in ln J. */
INLINED void volumetric_energy(const struct table *t, double J, double U[3])
{
    double K = t->bulk_modulus;
    if (t->simo_taylor) {
        U[0] = K / 4 * ((J - 1) * (J + 1) - 2 * log(J));
        U[1] = K / 2 * (J - 1) * (J + 1);
        U[2] = K * J * J;
    } else {
        U[0] = K / 2 * (J - 1) * (J - 1);
        U[1] = K * J * (J - 1);
        U[2] = K * J * (2 * J - 1);
    }
}

static int contains(const double region[3][3], const struct kinematics *k)
{
    for (int i = 0; i < 3; i++)
        if (!(region[i][0] + region[i][1] * (k->I1 - 3) + region[i][2] * (k->I2 - 3) > 0))
            return 0;
    return 1;
}

/* Returns the status. Only with POLYRUBBER_OK is k complete. */
static int find_kinematics(const struct table *t, const double *F, struct kinematics *k)
{
    double cofactors[9];
    for (int p = 0; p < 9; p++)
        if (!isfinite(F[p]))
            return POLYRUBBER_NOT_FINITE;
    k->J = cofactors_of(F, cofactors);
    if (k->J <= 0)
        return POLYRUBBER_INVERTED;
    if (!(k->J > 1 / largest && k->J < largest))
        return POLYRUBBER_OUT_OF_RANGE;
    find_invariants(F, cofactors, k);
    if (!(k->I1 < largest && k->I2 < largest))
        return POLYRUBBER_OUT_OF_RANGE;
    if (!contains(t->range, k))
        return contains(t->unlocked, k) ? POLYRUBBER_OUT_OF_RANGE : POLYRUBBER_LOCKED;
    find_tensors(F, cofactors, k);
    return POLYRUBBER_OK;
}

/* I1 - 3 and I2 - 3 come from the deviator of C here, which keeps their digits. */
static double energy_at_tiny_strain(const struct kinematics *k, const struct jet *w)
{
    double mean = k->I1 / 3, deviator[9], cofactors[9];
    for (int p = 0; p < 9; p++)
        deviator[p] = k->g * k->C[p] - (p % 4 ? 0 : mean);
    double half_square = squared_norm(deviator) / 2;
    double excess = (mean * half_square - cofactors_of(deviator, cofactors)) * (2 - mean);
    return w->f1 * excess + w->f2 * (excess * (mean + 1) - half_square);
}

static void fill_with_nan(double *values, int count)
{
    for (int i = 0; values && i < count; i++)
        values[i] = NAN;
}

${functions}
/* With scission, this table is of the chains that hold, and those of the others follow it. */
static const struct table *material(void)
{
    static const struct table tables[] = {{
${fields}
    }};
    return tables;
}
