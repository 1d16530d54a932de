"""Gives the emulated device to each Python process that `run` starts, and to their children."""

import cuda_emulator

cuda_emulator.install()
