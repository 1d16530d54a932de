"""From machine operations to code that runs: LLVM for the CPU, and CUDA C."""
