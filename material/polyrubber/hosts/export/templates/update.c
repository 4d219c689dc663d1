enum { SIZE = ${NAME}_STATE_SIZE, BRANCHES = ${count}, VISCOUS = SIZE - 7 * BRANCHES - 1 };

/* Without softening 1/r is zero. A branch of zeros ends the list. */
static const double inverse_r = ${inverse_r}, mullins_m = ${m}, mullins_beta = ${beta};
static const double least_width = ${least_width};
static const struct branch {
    double modulus, time;
} branches[BRANCHES + 1] = ${branches};

/* The groups of chains that can break: the number fraction, the energies at onset and at rupture,
 * and one over the logarithm of their ratio. A group of zeros ends the list. */
enum { GROUPS = ${group_count}, SCISSION = ${scission_start} };
static const struct group {
    double fraction, low, high, rate;
} groups[GROUPS + 1] = ${groups};

/* I1 I2 beyond this would leave a branch too few digits. */
static const double worst_condition = ${worst_condition};
/* Ci keeps its volume, even in single precision, this well. */
static const double volume_tolerance = ${volume_tolerance};
static const double tiny_energy = ${tiny_energy}, root_pi = 1.772453850905516;

static int is_energy(double x)
{
    return x >= 0 && isfinite(x);
}

/* The integral of the damage over the last x before the largest energy. */
static double damaged_area(double x, double width)
{
    double z = x / width;
    return inverse_r * (x * erf(z) + width / root_pi * expm1(-z * z));
}

/* Mullins softening. w becomes the stored energy, with derivatives that give the softened stress
 * and its tangent. `state` holds the largest energy, the damage and the dissipation. */
static int soften(struct jet *w, double *state)
{
    if (!is_energy(state[0]) || !is_energy(state[2]))
        return POLYRUBBER_BAD_STATE;
    double top = state[0] = fmax(w->f, state[0]), gap = top - w->f;
    double width = fmax(mullins_m + mullins_beta * top, least_width), z = gap / width;
    if (gap == 0 || state[2] == 0)
        state[2] = fmax(state[2], damaged_area(top, width));
    state[1] = inverse_r * erf(z);
    /* Within round-off of the top, the tangent is that of loading. */
    int below = gap > 1e-12 * top + 1e-4 * least_width;
    double eta = 1 - state[1], slope = below ? 2 * inverse_r * exp(-z * z) / (root_pi * width) : 0;
    *w = (struct jet){
        .f = fmax(w->f + (damaged_area(gap, width) - state[2]), 0),
        .f1 = eta * w->f1,
        .f2 = eta * w->f2,
        .f11 = eta * w->f11 + slope * w->f1 * w->f1,
        .f12 = eta * w->f12 + slope * w->f1 * w->f2,
        .f22 = eta * w->f22 + slope * w->f2 * w->f2,
    };
    return POLYRUBBER_OK;
}

/* Adds what survives of each group to w. `tables` are theirs, and `state` holds the broken
 * fraction, the dissipation, and each group's largest energy. */
static int add_surviving_chains(const struct table *tables, const struct kinematics *k, struct jet *w,
                                double *state)
{
    double broken = 0, lost = 0;
    for (int n = 0; groups[n].high > 0; n++) {
        const struct group *g = groups + n;
        double top = state[2 + n], z = 1;
        if (!is_energy(top) || !is_energy(state[1]))
            return POLYRUBBER_BAD_STATE;
        struct jet own = {0, 0, 0, 0, 0, 0};
        if (top < g->high && contains(tables[n].range, k)) {
            own = isochoric_energy(tables + n, k->I1, k->I2);
            if (k->I1 < 3 + small_excess)
                own.f = energy_at_tiny_strain(k, &own);
            top = fmin(fmax(own.f, top), g->high);
        } else {
            top = g->high;
        }
        double reached = fmax(top, g->low);
        if (top < g->high)
            z = log(reached / g->low) * g->rate;
        double left = 1 - z * z * (3 - 2 * z), hump = z - z * z, rate = g->rate;
        /* Within round-off of the top, the tangent is that of loading. */
        double slope = own.f > top * (1 - 1e-12) ? -6 * hump * rate / reached : 0;
        w->f += left * own.f;
        w->f1 += left * own.f1;
        w->f2 += left * own.f2;
        w->f11 += left * own.f11 + slope * own.f1 * own.f1;
        w->f12 += left * own.f12 + slope * own.f1 * own.f2;
        w->f22 += left * own.f22 + slope * own.f2 * own.f2;
        if (z > 0)
            lost += 6 * rate * (reached * (hump - rate * (1 - 2 * z + 2 * rate)) + g->low * rate * (1 + 2 * rate));
        broken += g->fraction * z * z * (3 - 2 * z);
        state[2 + n] = top;
    }
    state[0] = broken;
    state[1] = fmax(lost, state[1]);
    return POLYRUBBER_OK;
}

/* Fills the adjugate of S and returns its determinant, or zero unless S is positive definite.
 * Elimination keeps digits that cofactors would lose. */
static double adjugate_of(const double *S, double *A)
{
    A[4] = S[0] * S[8] - S[2] * S[2];
    A[8] = S[0] * S[4] - S[1] * S[1];
    A[5] = A[7] = S[1] * S[2] - S[0] * S[5];
    A[1] = A[3] = -(S[1] * A[4] + S[2] * A[5]) / S[0];
    A[2] = A[6] = -(S[1] * A[5] + S[2] * A[8]) / S[0];
    double determinant = (A[4] * A[8] - A[5] * A[5]) / S[0];
    A[0] = (determinant - S[1] * A[1] - S[2] * A[2]) / S[0];
    return S[0] > 0 && A[8] > 0 ? determinant : 0;
}

/* (A : isochoric C - 3) / 2, with A scaled; never negative. */
static double spring_energy(const struct kinematics *k, const double *A, double scale)
{
    double sum = 0;
    for (int p = 0; p < 9; p++)
        sum += A[p] * k->C[p];
    return fmax(scale * k->g * sum - 3, 0) / 2;
}

/* Adds the stress and the tangent of a branch. `inverse` is that of Ci, times the modulus, and
 * `flow` says how much of a change in strain the step relaxes, over the modulus. */
static void add_spring(const struct kinematics *k, const double *inverse, double flow, double *stress,
                       double *tangent)
{
    /* u is the stress before its mean is removed, and T the same as a Kirchhoff stress. */
    double u[9], T[9], P[9], mean = 0, square = 0, Tu[9];
    for (int i = 0; i < 9; i += 3)
        for (int J = 0; J < 3; J++)
            u[i + J] = (k->a[i] * inverse[J] + k->a[i + 1] * inverse[3 + J] + k->a[i + 2] * inverse[6 + J]) / 2;
    for (int p = 0; p < 9; p++)
        mean += u[p] * k->a[p] / (6 * k->g);
    for (int p = 0; p < 9; p++) {
        P[p] = u[p] - mean * k->G[p];
        stress[p] += P[p];
    }
    if (!tangent)
        return;
    for (int i = 0; i < 9; i += 3)
        for (int m = 0; m < 9; m += 3) {
            T[i + m / 3] = (u[i] * k->a[m] + u[i + 1] * k->a[m + 1] + u[i + 2] * k->a[m + 2]) / (2 * k->g);
            square += T[i + m / 3] * T[i + m / 3];
        }
    for (int i = 0; i < 9; i += 3)
        for (int J = 0; J < 3; J++)
            Tu[i + J] = T[i] * u[J] + T[i + 1] * u[3 + J] + T[i + 2] * u[6 + J];
    /* The terms in G that holding the volume brings, as s G + G s. */
    double s[9];
    for (int p = 0; p < 9; p++)
        s[p] = 2.0 / 3 * (flow * Tu[p] - u[p]) + (mean / 3 - flow * square / 9) * k->G[p];
    for (int p = 0; p < 9; p++)
        for (int q = 0; q < 9; q++) {
            int i = p / 3, J = p % 3, m = q / 3, L = q % 3, iL = 3 * i + L, mJ = 3 * m + J;
            tangent[9 * p + q] += s[p] * k->G[q] + k->G[p] * s[q] + mean * k->G[iL] * k->G[mJ]
                                  + ((i == m) - flow * T[3 * i + m]) * k->g * inverse[3 * J + L]
                                  + flow * (2.0 / 3 * P[p] * P[q] - u[iL] * u[mJ]);
        }
}

/* One step of branch n, by the update of Shutov, Landgraf and Ihlemann (2013). `state` holds the
 * dissipation, each branch's energy, and then their strains. */
static int relax(const struct kinematics *k, int n, double dt, double *state, double *stress, double *tangent)
{
    static const int component[9] = {0, 3, 4, 3, 1, 5, 4, 5, 2};
    double modulus = branches[n].modulus, time = branches[n].time, old = state[1 + n];
    double *strain = state + 1 + BRANCHES + 6 * n, Ci[9], adjugate[9];
    for (int p = 0; p < 9; p++)
        Ci[p] = 2 * strain[component[p]] + !(p % 4);
    double volume = adjugate_of(Ci, adjugate);
    if (!(fabs(volume - 1) < volume_tolerance && is_energy(old) && is_energy(state[0]) && dt >= 0))
        return POLYRUBBER_BAD_STATE;
    double trial = modulus * spring_energy(k, adjugate, (5 - 2 * volume) / 3);
    double a = time / (time + dt), b = dt > time ? 1 - a : dt / (time + dt);
    for (int p = 0; p < 9; p++)
        Ci[p] = a * Ci[p] + b * k->g * k->C[p];
    double root = 1 / cbrt(adjugate_of(Ci, adjugate));
    state[1 + n] = a > 0 ? modulus * spring_energy(k, adjugate, root * root) : 0;
    for (int p = 0; p < 9; p++)
        adjugate[p] *= modulus * root * root;
    if (a > 0)
        add_spring(k, adjugate, b * root / modulus, stress, tangent);
    if (b > 0) {
        for (int p = 0; p < 9; p++)
            strain[component[p]] = (root * Ci[p] - !(p % 4)) / 2;
        /* The energy that the flow releases, blended with the same share of the old energy so as
         * to be exact in a hold and in steady flow. */
        double released = fmax(trial - state[1 + n], 0), tiny = tiny_energy * modulus;
        double share = (released + tiny * (1 - a * a)) / (trial + tiny);
        state[0] += released + (share * old - released) / ((1 + a) * (1 + a));
    }
    return POLYRUBBER_OK;
}

/* Advances `state`. The results mean nothing unless it returns POLYRUBBER_OK. */
static int step(const struct table *t, const double *F, double dt, double *state, double *energy,
                double *stress, double *tangent)
{
    struct kinematics k;
    int status = find_kinematics(t, F, &k);
    if (status != POLYRUBBER_OK)
        return status;
    struct jet w = isochoric_energy(t, k.I1, k.I2);
    if (k.I1 < 3 + small_excess)
        w.f = energy_at_tiny_strain(&k, &w);
    if (inverse_r > 0)
        status = soften(&w, state);
    if (GROUPS > 0 && status == POLYRUBBER_OK)
        status = add_surviving_chains(t + 1, &k, &w, state + SCISSION);
    double U[3];
    volumetric_energy(t, k.J, U);
    double mean = fill_stress(&k, &w, U[1], stress);
    *energy = U[0] + w.f;
    if (tangent)
        fill_tangent(&k, &w, mean, U[2], tangent);
    for (int n = 0; branches[n].modulus > 0 && status == POLYRUBBER_OK; n++) {
        if (!(k.I1 * k.I2 < worst_condition))
            return POLYRUBBER_OUT_OF_RANGE;
        status = relax(&k, n, dt, state + VISCOUS, stress, tangent);
        *energy += state[VISCOUS + 1 + n];
    }
    return status;
}

static void copy(const double *from, double *to, int count)
{
    for (int i = 0; from && to && i < count; i++)
        to[i] = from[i];
}

static const struct table *material(void);

int ${name}_update(const double *F, const double *state, double dt,
    double *energy, double *stress, double *tangent, double *new_state)
{
    double next[SIZE], W, P[9];
    copy(state, next, SIZE);
    int status = state ? step(material(), F, dt, next, &W, P, tangent) : POLYRUBBER_BAD_STATE;
    if (status == POLYRUBBER_OK) {
        copy(&W, energy, 1);
        copy(P, stress, 9);
        copy(next, new_state, SIZE);
    } else {
        fill_with_nan(energy, 1);
        fill_with_nan(stress, 9);
        fill_with_nan(tangent, 81);
        copy(state, new_state, SIZE);
    }
    return status;
}

size_t ${name}_update_batch(size_t count, const double *F, const double *state, double dt,
    double *energy, double *stress, double *tangent, double *new_state, int *status)
{
    size_t bad = 0;
    for (size_t n = 0; n < count; n++) {
        int code = ${name}_update(F + 9 * n, state ? state + SIZE * n : NULL, dt,
            energy ? energy + n : NULL, stress ? stress + 9 * n : NULL,
            tangent ? tangent + 81 * n : NULL, new_state ? new_state + SIZE * n : NULL);
        if (status)
            status[n] = code;
        bad += code != POLYRUBBER_OK;
    }
    return bad;
}

int ${name}_evaluate(const double *F, double *energy, double *stress, double *tangent)
{
    return ${name}_update(F, NULL, 0, energy, stress, tangent, NULL);
}

size_t ${name}_evaluate_batch(size_t count, const double *F,
    double *energy, double *stress, double *tangent, int *status)
{
    return ${name}_update_batch(count, F, NULL, 0, energy, stress, tangent, NULL, status);
}
