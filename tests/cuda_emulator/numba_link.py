"""Numba hands the driver machine code, so the PTX of each kernel is noted as it is linked."""

from cuda_emulator.driver import numba_ptx


def install():
    from numba.cuda.codegen import CUDACodeLibrary

    link = CUDACodeLibrary.get_cubin

    def link_and_note(library, cc=None):
        cubin = link(library, cc)  # by the real nvJitLink, whose refusals we want to see
        numba_ptx[library._entry_name] = _whole_ptx(library, cc)
        return cubin

    CUDACodeLibrary.get_cubin = link_and_note


def _whole_ptx(library, cc):
    if not library._linking_files:
        return library.get_asm_str(cc)
    # Only link-time optimization writes one PTX module for several files.
    before, library._lto = library._lto, True
    try:
        return library.get_lto_ptx(cc)
    finally:
        library._lto = before
