// The standard draws, one a thread. draws.py defines `real` and the capitalized constants.
// The formulas are those of _streams/portable.py, which names their sources.

typedef unsigned int u32;
typedef unsigned long long u64;
typedef long long i64;

struct Block { u64 even, odd; };

__device__ inline Block philox(u64 key, u64 sample, u64 index) {
    u32 c0 = (u32)index, c1 = (u32)(index >> 32), c2 = (u32)sample, c3 = (u32)(sample >> 32);
    u32 k0 = (u32)key, k1 = (u32)(key >> 32);
    for (int turn = 0; turn < ROUNDS; ++turn) {
        u64 p0 = (u64)c0 * MULTIPLIER_0, p1 = (u64)c2 * MULTIPLIER_1;
        c0 = (u32)(p1 >> 32) ^ c1 ^ k0;
        c2 = (u32)(p0 >> 32) ^ c3 ^ k1;
        c1 = (u32)p1;
        c3 = (u32)p0;
        k0 += KEY_STEP_0;
        k1 += KEY_STEP_1;
    }
    return Block{(u64)c0 << 32 | c1, (u64)c2 << 32 | c3};
}

// Every operation here is exact, so a fused multiply-add can't change a bit.
__device__ inline real unit_interval(u64 word) {
    return ((real)(word >> (64 - CELL_BITS)) + (real)0.5) / (real)(1ull << CELL_BITS);
}

struct Draw {
    u64 key, sample, position;

    __device__ u64 word() const {
        Block block = philox(key, sample, position >> 1);
        return position & 1 ? block.odd : block.even;
    }
    __device__ real uniform() const { return unit_interval(word()); }
    __device__ Block attempt(u64 number) const {
        return philox(key, sample, position + (number << ATTEMPT_SHIFT));
    }
};

__device__ inline real polynomial(real x, real k0, real k1, real k2, real k3, real k4, real k5,
                                  real k6, real k7) {
    return ((((((k0 * x + k1) * x + k2) * x + k3) * x + k4) * x + k5) * x + k6) * x + k7;
}

__device__ inline real normal_quantile(real uniform) {
    real q = uniform - (real)0.5;
    if (fabs(q) <= (real)0.425) {
        real r = (real)0.180625 - q * q;
        return q * polynomial(r, CENTRE_NUMERATOR) / polynomial(r, CENTRE_DENOMINATOR);
    }
    real r = sqrt(-log(q < 0 ? uniform : 1 - uniform)) - (real)1.6;
    real tail = polynomial(r, TAIL_NUMERATOR) / polynomial(r, TAIL_DENOMINATOR);
    return q < 0 ? -tail : tail;
}

__device__ inline i64 draw_integer(Draw draw, i64 span) {
    u64 word = draw.word(), size = span;
    if (span < (1ll << 31)) return ((word >> 32) * size + ((u32)word * size >> 32)) >> 32;
    return (word >> 1) % size;
}

__device__ inline real draw_gamma(Draw draw, real shape) {
    real d = (shape < 1 ? shape + 1 : shape) - (real)(1.0 / 3), drawn = d;
    for (int number = 1; number <= GAMMA_ATTEMPTS; ++number) {
        Block block = draw.attempt(number);
        real z = normal_quantile(unit_interval(block.even)), t = z / sqrt(9 * d);
        real limit = z * z / 2 + d * (3 * log1p(t) - t * (3 + t * (3 + t)));
        if (t > -1 && log(unit_interval(block.odd)) < limit) {
            drawn = d * (1 + t) * (1 + t) * (1 + t);
            break;
        }
    }
    return shape < 1 ? drawn * pow(draw.uniform(), 1 / shape) : drawn;
}

__device__ inline i64 draw_poisson(Draw draw, real mean) {
    if (mean < (real)POISSON_INVERSION_BELOW) {
        real uniform = draw.uniform(), term = exp(-mean), below = term;
        i64 count = 0;
        while (uniform > below && count < POISSON_INVERSION_TERMS - 1) {
            term = term * mean / (real)(count + 1);
            if (below + term == below) break;
            below += term;
            ++count;
        }
        return count;
    }
    real b = (real)0.931 + (real)2.53 * sqrt(mean), a = (real)-0.059 + (real)0.02483 * b;
    for (int number = 1; number <= POISSON_ATTEMPTS; ++number) {
        Block block = draw.attempt(number);
        real u = unit_interval(block.even) - (real)0.5, edge = (real)0.5 - fabs(u);
        real k = floor((2 * a / edge + b) * u + mean + (real)0.43), n = k + 1;
        if (k < 0) continue;
        real series = ((real)(1.0 / 12) - ((real)(1.0 / 360) - 1 / (1260 * n * n)) / n / n) / n;
        real log_mass = n - mean - k * log1p(fmax((n - mean) / mean, (real)-0.999999));
        log_mass -= log((real)6.283185307179586 * n) / 2 + series;
        real hat = ((real)1.1239 + (real)1.1328 / (b - (real)3.4)) / (a / (edge * edge) + b);
        if (log(unit_interval(block.odd) * hat) <= log_mass) return (i64)k;
    }
    return (i64)mean;
}

// Element i of a C-ordered (rows, count) array is draw start + i % count of sample ids[i / count].
#define ADDRESS const i64 *ids, u64 key, i64 start, i64 count, i64 size
#define FILL(value)                                                        \
    i64 i = (i64)blockIdx.x * blockDim.x + threadIdx.x;                    \
    if (i >= size) return;                                                 \
    Draw draw = {key, (u64)ids[i / count], (u64)(start + i % count)};      \
    out[i] = value

extern "C" __global__ void uniforms(real *out, ADDRESS) { FILL(draw.uniform()); }
extern "C" __global__ void exponentials(real *out, ADDRESS) { FILL(-log(draw.uniform())); }
extern "C" __global__ void normals(real *out, ADDRESS) { FILL(normal_quantile(draw.uniform())); }
extern "C" __global__ void integers(i64 *out, ADDRESS, const i64 *span) {
    FILL(draw_integer(draw, span[i]));
}
extern "C" __global__ void gammas(real *out, ADDRESS, const real *shape) {
    FILL(draw_gamma(draw, shape[i]));
}
extern "C" __global__ void poissons(i64 *out, ADDRESS, const real *mean) {
    FILL(draw_poisson(draw, mean[i]));
}
