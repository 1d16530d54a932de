// How the threads of a launch share its rows and its memory. device.py has the names in capitals.
// A kernel calls begin_thread, and then runs a replication between each begin_row and end_row.

typedef long long i64;
typedef unsigned long long u64;

struct Launch { i64 LAUNCH_NAMES; };
struct Lane {
    i64 row, began;
    i64 *arena, room;  // past the launch's room if the row has outgrown its arena
    u64 spares;        // a bit for each that it holds
    unsigned stride, polls;
};

static __shared__ Launch launch;
static __shared__ Lane all_lanes[WARP];

constexpr unsigned LOOPS_BETWEEN_POLLS = 1024;

static __device__ inline Lane& own_lane() { return all_lanes[threadIdx.x]; }
static __device__ inline volatile i64& signal(int at) { return ((volatile i64*)launch.signals)[at]; }
static __device__ inline volatile u64& board(int at) { return ((volatile u64*)launch.board)[at]; }

static __device__ inline i64 nanoseconds() {
    i64 now;
    asm volatile("mov.u64 %0, %%globaltimer;" : "=l"(now));
    return now;
}

static __device__ inline i64 launch_age() { return nanoseconds() - own_lane().began; }

// This ends the run, so launches that are already queued do nothing.
static __device__ void halt_run(i64 halt) {
    signal(HALT) = halt;
    board(HAS_HALTED) = 1;
}

// The host's memory is slow to read, so only an overdue launch looks there.
static __device__ __noinline__ bool must_stop() {
    i64 age = launch_age();
    if (age < OVERDUE_NANOSECONDS) return false;
    if (!board(HAS_HALTED) && signal(MUST_STOP)) halt_run(STOPPED);
    return board(HAS_HALTED) || age > launch.most_nanoseconds;
}

// For each turn of a loop.
static __device__ inline bool poll() {
    return ++own_lane().polls % LOOPS_BETWEEN_POLLS == 0 && must_stop();
}

// The lanes of a warp that have come to an event loop together. Left alone they drift apart, and
// then run in turn even where they run the same code. So they meet after each event.
struct Team {
#if __CUDA_ARCH__ >= 700  // before that, lanes can't meet from two places in the code
    unsigned lanes = __activemask();
    __device__ bool any(bool vote) { return __any_sync(lanes = __ballot_sync(lanes, true), vote); }
    __device__ ~Team() { __ballot_sync(lanes, false); }
#else
    __device__ bool any(bool vote) { return vote; }
#endif
};

static __device__ void begin_thread(Launch given) {
    launch = given;  // the same from every thread, so none need wait for another
    Lane& lane = own_lane();
    bool takes_rows = threadIdx.x < given.lanes && !board(HAS_HALTED);
    lane = {takes_rows ? blockIdx.x * given.lanes + threadIdx.x : given.rows};
    if (!takes_rows) return;
    lane.room = given.room;
    int turn = given.number & 1;
    if (!board(BEGAN + turn)) atomicCAS((u64*)&board(BEGAN + turn), 0, nanoseconds());
    lane.began = board(BEGAN + turn);
    if (lane.row == 0) board(BEGAN + 1 - turn) = 0;
}

static __device__ void move_on() {
    own_lane().row += gridDim.x * launch.lanes;
    own_lane().room = launch.room;
}

static __device__ void leave_row() {
    if (launch.is_left) ((char*)launch.is_left)[own_lane().row] = signal(HAS_LEFT_ROWS) = 1;
    move_on();
}

static __device__ void take_own_arena() {
    Lane& lane = own_lane();
    i64 size = launch.fixed_size + launch.room;
    i64 within_warp = launch.stride > 1 ? threadIdx.x : threadIdx.x * size;
    lane.arena = (i64*)launch.arenas + blockIdx.x * launch.lanes * size + within_warp;
    lane.stride = launch.stride;
}

static __device__ bool take_spares() {
    Lane& lane = own_lane();
    unsigned count = 1;
    while (count * launch.spare_size < launch.fixed_size + lane.room) count *= 2;
    for (unsigned first = 0; first < SPARES; first += count) {
        u64 wanted = ((1ull << count) - 1) << first, taken = board(TAKEN_SPARES);
        while (!(taken & wanted)) {
            u64 found = atomicCAS((u64*)&board(TAKEN_SPARES), taken, taken | wanted);
            if (found == taken) {
                __threadfence();
                lane.arena = (i64*)launch.spares + first * launch.spare_size;
                lane.stride = 1, lane.spares = wanted;
                return true;
            }
            taken = found;
        }
    }
    return false;
}

// Whether the lane has a row, and an arena for it. If the host won't launch again, no row is left
// to it: the lane then goes on though it is overdue, and waits its turn for spares.
static __device__ __noinline__ bool begin_row() {
    Lane& lane = own_lane();
    while (lane.row < launch.rows) {
        bool is_overdue = launch_age() > OVERDUE_NANOSECONDS;
        if (is_overdue && (launch.is_left || must_stop())) {
            leave_row();
        } else if (lane.room == launch.room) {
            take_own_arena();
            return true;
        } else if (take_spares()) {
            return true;
        } else if (launch.is_left) {
            leave_row();
        } else {
#if __CUDA_ARCH__ >= 700
            __nanosleep(20000);
#endif
        }
    }
    if (lane.began && launch_age() > OVERDUE_NANOSECONDS) signal(WAS_OVERDUE) = 1;
    return false;
}

// `halt` is 0 for a replication that has returned or raised. `need` is the room that it had use for.
static __device__ __noinline__ void end_row(i64 halt, i64 need) {
    Lane& lane = own_lane();
    if (lane.spares) {
        __threadfence();
        atomicAdd((u64*)&board(TAKEN_SPARES), -lane.spares);
        lane.spares = 0;
    }
    if (halt == OUT_OF_MEMORY) need = lane.room + 1;
    if (2 * need > launch.room) signal(NEEDS + 64 - __clzll(need - 1)) = 1;
    if (halt == OUT_OF_MEMORY && lane.room < MOST_ROOM) {
        lane.room = min(4 * lane.room, (i64)MOST_ROOM);
    } else if (halt == STOPPED) {
        leave_row();
    } else {
        if (halt) halt_run(halt);
        move_on();
    }
}
