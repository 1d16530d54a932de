// Products with chosen rows of a CSR matrix. Thread i takes row index[i], for run i / count.

typedef unsigned int u32;
typedef long long i64;

#define ROWS const i64 *starts, const u32 *columns, const real *entries, const i64 *index, \
             i64 count, i64 width, i64 size
#define THREAD_ROW                                         \
    i64 i = (i64)blockIdx.x * blockDim.x + threadIdx.x;    \
    if (i >= size) return;                                 \
    const i64 first = starts[index[i]], last = starts[index[i] + 1]

extern "C" __global__ void times(real *out, const real *x, ROWS) {
    THREAD_ROW;
    real total = 0;
    for (i64 k = first; k < last; ++k) total += entries[k] * x[i / count * width + columns[k]];
    out[i] = total;
}

extern "C" __global__ void weighted_sum(real *out, const real *weights, ROWS) {
    THREAD_ROW;
    for (i64 k = first; k < last; ++k)
        atomicAdd(out + i / count * width + columns[k], weights[i] * entries[k]);
}
