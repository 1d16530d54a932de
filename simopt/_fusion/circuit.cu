// Runs a circuit, a level at a time. circuit.py defines the names in capitals.

typedef long long i64;

struct Words { i64 at[MOST_WORDS]; };

// A cell holds the bits of a double, or an integer.
static __device__ double real(i64 cell) { return __longlong_as_double(cell); }
static __device__ i64 cell_of(double x) { return __double_as_longlong(x); }

static __device__ double computed(int operation, double a, double b) {
    switch (operation) { REAL_OPERATIONS }
    return 0;
}

static __device__ i64 result(int operation, int a, int b, int c, const i64* cells, const Words& words) {
    switch (operation) {
        case CONSTANT: return (i64)b << 32 | (unsigned)a;
        case WORD: return words.at[a];
        case COPY: return cells[a];
        case SELECT: return cells[real(cells[a]) != 0 ? b : c];
        case GATHER: return cells[a + cells[b] * c];
        case TO_REAL: return cell_of((double)cells[a]);
        case TO_WHOLE: return (i64)real(cells[a]);
        case LOAD_1: return cell_of(((const bool*)words.at[a])[b]);
        case LOAD_4: return cell_of(((const float*)words.at[a])[b]);
        case LOAD_8: return ((const i64*)words.at[a])[b];
        case STORE_1: ((bool*)words.at[b])[c] = real(cells[a]) != 0; return 0;
        case STORE_4: ((float*)words.at[b])[c] = (float)real(cells[a]); return 0;
        case STORE_8: ((i64*)words.at[b])[c] = cells[a]; return 0;
        default: return cell_of(computed(operation, real(cells[a]), real(cells[b])));
    }
}

extern "C" __global__ void __launch_bounds__(THREADS)
run(const int4* gates, const int* level_ends, int levels, i64* cells, const Words words) {
    for (int level = 0, first = 0; level < levels; first = level_ends[level++]) {
        for (int place = first + threadIdx.x; place < level_ends[level]; place += THREADS) {
            int4 gate = gates[place];
            cells[gate.x & ((1 << OPERATION_SHIFT) - 1)] =
                result(gate.x >> OPERATION_SHIFT, gate.y, gate.z, gate.w, cells, words);
        }
        __syncthreads();
    }
}
