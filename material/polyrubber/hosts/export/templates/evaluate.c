static int evaluate(const struct table *t, const double *F, double *energy, double *stress,
                    double *tangent)
{
    struct kinematics k;
    int status = find_kinematics(t, F, &k);
    if (status != POLYRUBBER_OK) {
        fill_with_nan(energy, 1);
        fill_with_nan(stress, 9);
        fill_with_nan(tangent, 81);
        return status;
    }
    struct jet w = isochoric_energy(t, k.I1, k.I2);
    double U[3];
    volumetric_energy(t, k.J, U);
    double mean = fill_stress(&k, &w, U[1], stress);
    if (energy)
        *energy = U[0] + (k.I1 < 3 + small_excess ? energy_at_tiny_strain(&k, &w) : w.f);
    if (tangent)
        fill_tangent(&k, &w, mean, U[2], tangent);
    return POLYRUBBER_OK;
}

${lanes}
static const struct table *material(void);

int ${name}_evaluate(const double *F, double *energy, double *stress, double *tangent)
{
    return evaluate(material(), F, energy, stress, tangent);
}

size_t ${name}_evaluate_batch(size_t count, const double *F,
    double *energy, double *stress, double *tangent, int *status)
{
    size_t bad = 0, ready = 0; /* the points before `ready` have their outputs */
    for (size_t n = 0; n < count; n++) {
        double *W = energy ? energy + n : NULL, *P = stress ? stress + 9 * n : NULL;
        double *A = tangent ? tangent + 81 * n : NULL;
#ifdef LANES
        if (n % BLOCK == 0 && count - n >= BLOCK && HAS_LANES && evaluate_block(material(), F + 9 * n, W, P, A))
            ready = n + BLOCK;
#endif
        int code = n < ready ? POLYRUBBER_OK : evaluate(material(), F + 9 * n, W, P, A);
        if (status)
            status[n] = code;
        bad += code != POLYRUBBER_OK;
    }
    return bad;
}
