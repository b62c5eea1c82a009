/* A plant in closed loop with any function that has the signature of an exported step.
 * The plant is integrated in long double, so that its rounding is far below the controller's. */

#include <math.h>

enum { MOST = 16, FACTORS = 4, NONE = 0, STATE, INPUT, SINE };
typedef long double Real;

typedef struct {
    int n, m, terms;
    const int *factors; /* terms x FACTORS x (kind, index) */
    const double *theta; /* n x (terms + m) */
} Plant;

typedef struct {
    int (*step)(void *memory, const double *y, double *u);
    void *memory; /* starts with the squared distance */
    int measured, integrators, stepped, in_floats;
    int every, late; /* in steps of dt: the period, or 0 for continuous feedback, and the delay */
    double dt;
    const int *integrated;
    const double *target, *feedforward;
    const double *weights; /* of the cost, on (error, integrators, input - feedforward) */
    const double *metric, *push; /* a disturbance of size `push` is aimed away from the target */
    const double *disturbance, *sensor; /* steps x n, and steps x measured */
} Loop;

static void right_side(const Plant *plant, const Real *x, const double *u, Real *f)
{
    const int columns = plant->terms + plant->m;
    for (int a = 0; a < plant->n; a++) f[a] = 0;
    for (int j = 0; j < columns; j++) {
        Real value = j < plant->terms ? 1 : u[j - plant->terms];
        for (int k = 0; j < plant->terms && k < FACTORS; k++) {
            const int *factor = plant->factors + 2 * (j * FACTORS + k);
            if (factor[0] == STATE) value *= x[factor[1]];
            if (factor[0] == INPUT) value *= u[factor[1]];
            if (factor[0] == SINE) value *= sinl(x[factor[1]]);
        }
        for (int a = 0; a < plant->n; a++) f[a] += plant->theta[a * columns + j] * value;
    }
}

void evaluate(const Plant *plant, int count, const double *x, const double *u, double *out)
{
    for (int k = 0; k < count; k++) {
        Real state[MOST], f[MOST];
        for (int a = 0; a < plant->n; a++) state[a] = x[k * plant->n + a];
        right_side(plant, state, u + k * plant->m, f);
        for (int a = 0; a < plant->n; a++) out[k * plant->n + a] = (double)f[a];
    }
}

/* What acts during one step. */
typedef struct {
    double u[MOST];
    Real w[MOST], errors[MOST]; /* the disturbance, and the errors that are integrated */
} Held;

/* Below, z is the error, then the integrators, and then the cost so far. */
static int control(const Loop *loop, const Real *z, int k, double *u)
{
    double y[MOST];
    for (int a = 0; a < loop->measured; a++)
        y[a] = (double)(loop->target[a] + z[a] + loop->sensor[k * loop->measured + a]);
    return loop->step(loop->memory, y, u);
}

static void slope(const Plant *plant, const Loop *loop, const Held *held, const Real *z, Real *dz)
{
    const int side = plant->n + loop->integrators, all = side + plant->m;
    Real x[MOST] = {0}, v[MOST];
    for (int a = 0; a < plant->n; a++) x[a] = loop->target[a] + z[a];
    right_side(plant, x, held->u, dz);
    for (int a = 0; a < plant->n; a++) dz[a] += held->w[a];
    for (int i = 0; i < loop->integrators; i++) dz[plant->n + i] = held->errors[i];
    for (int a = 0; a < all; a++) v[a] = a < side ? z[a] : held->u[a - side] - loop->feedforward[a - side];
    dz[side] = 0;
    for (int i = 0; i < all * all; i++) dz[side] += v[i / all] * loop->weights[i] * v[i % all];
}

static Real outward(const Loop *loop, int side, const Real *z, int a)
{
    Real sum = 0;
    for (int b = 0; b < side; b++) sum += loop->metric[a * side + b] * z[b];
    return sum < 0 ? -loop->push[a] : loop->push[a];
}

/* One step of the classical Runge-Kutta method. Continuous feedback acts at every stage. */
static void flow(const Plant *plant, const Loop *loop, Held *held, int k, Real *z)
{
    static const Real reach[4] = {0, 0.5, 0.5, 1}, weight[4] = {1, 2, 2, 1};
    const int side = plant->n + loop->integrators;
    Real dz[MOST] = {0}, stage[MOST], sum[MOST] = {0};
    for (int a = 0; a < plant->n; a++) held->w[a] += outward(loop, side, z, a);
    for (int s = 0; s < 4; s++) {
        for (int a = 0; a <= side; a++) stage[a] = z[a] + reach[s] * loop->dt * dz[a];
        if (s && !loop->every) control(loop, stage, k, held->u);
        slope(plant, loop, held, stage, dz);
        for (int a = 0; a <= side; a++) sum[a] += weight[s] * dz[a];
    }
    for (int a = 0; a <= side; a++) z[a] += loop->dt * sum[a] / 6;
}

static void jump(const Plant *plant, const Loop *loop, const Held *held, Real *z)
{
    const int n = plant->n, side = n + loop->integrators;
    Real next[MOST];
    slope(plant, loop, held, z, next);
    for (int a = 0; a < side; a++) next[a] = a < n ? next[a] - loop->target[a] : z[a] + loop->dt * next[a];
    for (int a = 0; a < side; a++) z[a] = next[a] + (a < n ? outward(loop, side, next, a) : 0);
    z[side] += next[side];
}

/* Each row of `record` gets z, the last input computed, its status and its squared distance.
 * Returns the number of rows, which is below `steps` if the run blew up. */
int run(const Plant *plant, const Loop *loop, const double *start, int steps, double *record)
{
    const int n = plant->n, m = plant->m, side = n + loop->integrators, width = side + m + 3;
    Real z[MOST] = {0};
    Held held;
    double u[MOST];
    int status = 0;
    for (int a = 0; a < n; a++) z[a] = start[a];
    for (int k = 0; k < steps; k++) {
        double *row = record + k * width;
        if (!loop->every || k % loop->every == 0) {
            status = control(loop, z, k, u);
            for (int i = 0; i < loop->integrators; i++) {
                const int a = loop->integrated[i];
                /* The integrators are the controller's, so they add the error as it is rounded. */
                const double r = loop->target[a], y = (double)(loop->target[a] + z[a] + loop->sensor[k * loop->measured + a]);
                held.errors[i] = loop->in_floats ? (float)y - (float)r : y - r;
            }
        }
        for (int a = 0; a <= side; a++) {
            if (!(fabsl(z[a]) < 1e30)) return k;
            row[a] = (double)z[a];
        }
        for (int j = 0; j < m; j++) {
            row[side + 1 + j] = u[j];
            held.u[j] = k < loop->late ? loop->feedforward[j] : row[side + 1 + j - loop->late * width];
        }
        row[width - 2] = status;
        row[width - 1] = *(const double *)loop->memory;
        for (int a = 0; a < n; a++) held.w[a] = loop->disturbance[k * n + a];
        if (loop->stepped) jump(plant, loop, &held, z);
        else flow(plant, loop, &held, k, z);
    }
    return steps;
}
