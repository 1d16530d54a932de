// Stands in for malloc and free in Numba's runtime. CUDA's own heap can't grow once it is in use,
// and never gets back what a replication held when it raised. Here each replication starts afresh
// in its thread's part of one array.

#include <cuda/atomic>  // as Numba's runtime does, but before the names below are taken

struct Piece { unsigned long long bytes, is_used; };  // `bytes` includes this header
struct Arena { char *start, *end; bool has_run_out; };

static __shared__ Arena arenas[THREADS];

extern "C" __device__ int begin_arena(int*, long long address, long long bytes) {
    arenas[threadIdx.x] = {(char*)address, (char*)address + bytes, false};
    if (bytes) *(Piece*)address = {(unsigned long long)bytes, false};
    return 0;
}

extern "C" __device__ int arena_has_run_out(long long* answer) {
    *answer = arenas[threadIdx.x].has_run_out;
    return 0;
}

// The first free piece that fits. Free neighbours are joined on the way.
static __device__ void* arena_malloc(unsigned long long bytes) {
    Arena& arena = arenas[threadIdx.x];
    unsigned long long wanted = (bytes / sizeof(Piece) + 2) * sizeof(Piece);
    for (char* place = arena.start; place < arena.end; place += ((Piece*)place)->bytes) {
        Piece& piece = *(Piece*)place;
        if (piece.is_used) continue;
        while (place + piece.bytes < arena.end && !((Piece*)(place + piece.bytes))->is_used)
            piece.bytes += ((Piece*)(place + piece.bytes))->bytes;
        if (piece.bytes < wanted || wanted < bytes) continue;
        if (piece.bytes > wanted) *(Piece*)(place + wanted) = {piece.bytes - wanted, false};
        piece = {wanted, true};
        return &piece + 1;
    }
    arena.has_run_out = true;
    return nullptr;
}

static __device__ void arena_free(void* memory) {
    if (memory) ((Piece*)memory - 1)->is_used = false;
}

#define malloc arena_malloc
#define free arena_free
