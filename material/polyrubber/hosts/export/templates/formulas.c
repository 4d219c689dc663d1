/* A function of two variables with its first and second derivatives. */
struct jet${s} {
    ${real} f, f1, f2, f11, f12, f22;
};

/* Tensors are stored row by row. */
struct kinematics${s} {
    ${real} J, g, I1, I2; /* g = J^(-2/3) */
    ${real} C[9];         /* F^T F */
    ${real} a[9], b[9];   /* dI1/dF and dI2/dF at fixed J */
    ${real} G[9];         /* the inverse transpose of F */
};

/* The spline's coordinates, and the derivatives of v in I1 and I2. */
struct place${s} {
    ${real} u, v, v1, v2, v11, v12;
};

${static} void find_place${s}(const struct table *t, ${real} I1, ${real} I2, struct place${s} *x)
{
    ${real} r = 1 / (t->offset + t->growth * I1), bent = t->bend * r, rate = t->growth * r;
    x->v2 = r * r;
    x->u = (I1 - 3) - t->slope * (I2 - 3);
    x->v = (I2 - bent) * x->v2;
    x->v1 = (3 * bent - 2 * I2) * x->v2 * rate;
    x->v11 = (6 * I2 - 12 * bent) * x->v2 * rate * rate;
    x->v12 = -2 * x->v2 * rate;
}

/* The isochoric energy in I1 and I2, from the result f of along_u and the basis in v. */
${static} void find_energy${s}(const struct table *t, ${real} I1, const struct place${s} *x,
    const ${real} *f, const ${real} *basis, struct jet${s} *w)
{
    const ${real} *fu = f + ORDER, *fuu = fu + ORDER, *slope = basis + ORDER, *curvature = slope + ORDER;
    ${real} zero = {0};
    struct jet${s} s = {f[0], fu[0], zero, fuu[0], zero, zero}; /* in u and v */
    UNROLLED for (int j = 1; j < ORDER; j++) {
        s.f += basis[j] * (f[j] - f[j - 1]);
        s.f1 += basis[j] * (fu[j] - fu[j - 1]);
        s.f2 += slope[j] * (f[j] - f[j - 1]);
        s.f11 += basis[j] * (fuu[j] - fuu[j - 1]);
        s.f12 += slope[j] * (fu[j] - fu[j - 1]);
        s.f22 += curvature[j] * (f[j] - f[j - 1]);
    }
    double u2 = -t->slope;
    ${real} su1 = s.f11 + s.f12 * x->v1, sv1 = s.f12 + s.f22 * x->v1;
    ${real} su2 = s.f11 * u2 + s.f12 * x->v2, sv2 = s.f12 * u2 + s.f22 * x->v2;
    w->f = t->linear * (I1 - 3) + s.f;
    w->f1 = t->linear + s.f1 + s.f2 * x->v1;
    w->f2 = s.f1 * u2 + s.f2 * x->v2;
    w->f11 = su1 + sv1 * x->v1 + s.f2 * x->v11;
    w->f12 = su2 + sv2 * x->v1 + s.f2 * x->v12;
    w->f22 = su2 * u2 + sv2 * x->v2;
}

/* Fills the cofactors of A and returns its determinant. */
${static} ${real} cofactors_of${s}(const ${real} *A, ${real} *cofactors)
{
    UNROLLED for (int i = 0; i < 3; i++) {
        const ${real} *p = A + 3 * ((i + 1) % 3), *q = A + 3 * ((i + 2) % 3);
        cofactors[3 * i] = p[1] * q[2] - p[2] * q[1];
        cofactors[3 * i + 1] = p[2] * q[0] - p[0] * q[2];
        cofactors[3 * i + 2] = p[0] * q[1] - p[1] * q[0];
    }
    return A[0] * cofactors[0] + A[1] * cofactors[1] + A[2] * cofactors[2];
}

${static} ${real} squared_norm${s}(const ${real} *A)
{
    ${real} sum = A[0] * A[0];
    UNROLLED for (int p = 1; p < 9; p++)
        sum += A[p] * A[p];
    return sum;
}

/* From J, which must be positive and normal. The bits of a double are nearly its logarithm, so a third
 * of them starts J^(-1/3), and two steps of fourth order take it to round-off. */
${static} void find_invariants${s}(const ${real} *F, const ${real} *cofactors, struct kinematics${s} *k)
{
    union { ${real} value; ${bits} bits; } start = {k->J};
    ${bits} third = (start.bits >> 2) + (start.bits >> 4);
    third += third >> 4;
    third += third >> 8;
    third += third >> 16;
    start.bits = 0x553EF0FF289DD796 - third;
    ${real} root = start.value;
    UNROLLED for (int i = 0; i < 2; i++) {
        ${real} miss = 1 - k->J * root * (root * root);
        root += root * miss * (1.0 / 3 + miss * (2.0 / 9 + miss * (14.0 / 81)));
    }
    k->g = root * root;
    k->I1 = k->g * squared_norm${s}(F);
    k->I2 = k->g * k->g * squared_norm${s}(cofactors);
}

/* Completes k. */
${static} void find_tensors${s}(const ${real} *F, const ${real} *cofactors, struct kinematics${s} *k)
{
    ${real} rest[9], inverse = 1 / k->J; /* rest = tr C - C */
    UNROLLED for (int i = 0; i < 3; i++)
        UNROLLED for (int j = 0; j < 3; j++)
            k->C[3 * i + j] = F[i] * F[j] + F[3 + i] * F[3 + j] + F[6 + i] * F[6 + j];
    UNROLLED for (int p = 0; p < 9; p++) {
        rest[p] = -k->C[p];
        k->a[p] = 2 * k->g * F[p];
        k->G[p] = cofactors[p] * inverse;
    }
    /* Summed so that nothing cancels where one stretch is far the largest. */
    rest[0] = k->C[4] + k->C[8];
    rest[4] = k->C[8] + k->C[0];
    rest[8] = k->C[0] + k->C[4];
    UNROLLED for (int i = 0; i < 9; i += 3)
        UNROLLED for (int j = 0; j < 3; j++)
            k->b[i + j] = k->g * (k->a[i] * rest[j] + k->a[i + 1] * rest[3 + j] + k->a[i + 2] * rest[6 + j]);
}

/* Returns the factor of G in the stress. U1 is the derivative of U in ln J. */
${static} ${real} fill_stress${s}(const struct kinematics${s} *k, const struct jet${s} *w, ${real} U1,
    ${real} *stress)
{
    ${real} mean = U1 - 2.0 / 3 * (k->I1 * w->f1 + 2 * k->I2 * w->f2);
    if (stress)
        UNROLLED for (int p = 0; p < 9; p++)
            stress[p] = w->f1 * k->a[p] + w->f2 * k->b[p] + mean * k->G[p];
    return mean;
}

/* `mean` is the factor of G in the stress, and U2 the second derivative of U in ln J. */
${static} void fill_tangent${s}(const struct kinematics${s} *k, const struct jet${s} *w, ${real} mean,
    ${real} U2, ${real} *restrict tangent)
{
    /* A symmetric 3 x 3 matrix of factors joins a, b and G. The usual crossed terms follow from
     * X_iL X_mJ = X_iJ X_mL - e_imn e_JLN cof(X)_nN, which leaves one more term in each entry. */
    ${real} s1 = -2.0 / 3 * k->I1, s2 = -4.0 / 3 * k->I2, half = 0.5 * w->f2;
    ${real} aG = w->f11 * s1 + w->f12 * s2 - 2.0 / 3 * w->f1;
    ${real} bG = w->f12 * s1 + w->f22 * s2 - 4.0 / 3 * w->f2, GG = aG * s1 + bG * s2 + U2 - mean;
    ${real} root = k->g * k->g * k->J, second = 2 * k->g * k->g * w->f2;
    ${real} diagonal = 2 * k->g * (w->f1 + w->f2 * k->I1), B[9], C[9], crossed[9];
    UNROLLED for (int p = 0; p < 9; p++) {
        const ${real} *x = k->a + p / 3 * 3, *y = k->a + p % 3 * 3;
        B[p] = half * (x[0] * y[0] + x[1] * y[1] + x[2] * y[2]);
        C[p] = second * k->C[p];
        crossed[p] = 0.5 * mean * root * k->a[p] + 2 * root * w->f2 * k->G[p];
    }
    UNROLLED for (int q = 0; q < 9; q++) {
        ${real} with_a = (w->f11 + half) * k->a[q] + w->f12 * k->b[q] + aG * k->G[q];
        ${real} with_b = w->f12 * k->a[q] + w->f22 * k->b[q] + bG * k->G[q];
        ${real} with_G = aG * k->a[q] + bG * k->b[q] + GG * k->G[q];
        UNROLLED for (int p = 0; p < 9; p++) {
            int i = p / 3, J = p % 3, m = q / 3, L = q % 3;
            if (p > q)
                continue;
            ${real} entry = k->a[p] * with_a + k->b[p] * with_b + k->G[p] * with_G;
            if (p == q)
                entry += diagonal - B[4 * i] - C[4 * J];
            else if (i == m)
                entry -= C[3 * J + L];
            else if (J == L)
                entry -= B[3 * i + m];
            else if ((m - i + 3) % 3 == (L - J + 3) % 3)
                entry += crossed[3 * (3 - i - m) + 3 - J - L];
            else
                entry -= crossed[3 * (3 - i - m) + 3 - J - L];
            tangent[9 * p + q] = tangent[9 * q + p] = entry;
        }
    }
}
