"""A variational quantum circuit with real amplitudes, whose energy is measured by shots.

Each layer turns every qubit about Y by an angle of its own, and then applies controlled Z to
neighbours. The Hamiltonian has one part that is diagonal in the Z basis and one in the X basis.
"""

from typing import Any

import numpy as np

from simopt._toolkit import Array, Resident, namespace

_FINENESS, _PRIME = 2**16, 1009


def spins(qubits: int) -> Any:
    """+1 or -1 for each qubit of each basis state, `(qubits, states)`."""
    return 1.0 - 2 * (np.arange(2**qubits) >> np.arange(qubits)[:, None] & 1)


class Circuit:
    """`energies`, `(2, states)`, has that of each outcome in the Z basis and in the X basis."""

    def __init__(self, qubits: int, energies: Any) -> None:
        from scipy.linalg import hadamard

        own, states = spins(qubits), np.arange(2**qubits)
        self._qubits, self._energies, self._spins = qubits, Resident(energies), Resident(own)
        self._flipped = Resident(states ^ (1 << np.arange(qubits))[:, None])
        self._phases = Resident((-1.0) ** np.sum((own[1:] < 0) & (own[:-1] < 0), axis=0))
        self._first = Resident((states == 0) * 1.0)
        self._to_x = Resident(hadamard(2**qubits) / 2 ** (qubits / 2))

    def least_energy(self) -> float:
        (in_z, in_x), to_x = self._energies.host, self._to_x.host
        return float(np.linalg.eigvalsh(np.diag(in_z) + to_x * in_x @ to_x)[0])

    def energy(self, angles: Array) -> Array:
        """Without noise, for each row of `angles`."""
        return namespace(angles).sum(
            self._chances(angles) * self._energies.like(angles), axis=(1, 2)
        )

    def measured(self, angles: Array, uniforms: Array) -> Array:
        """The mean over shots, given a uniform for each in each basis, `(B, 2, shots)`.

        A real device can't repeat its shots at other angles, so the uniforms are shifted by a hash
        of the angles, and common samples cancel nothing.
        """
        xp = namespace(angles)
        digits = xp.astype(xp.floor(angles * _FINENESS), xp.int64) % _PRIME
        places = xp.arange(1, uniforms.shape[2] + 1, dtype=xp.int64, device=angles.device)
        shifts = xp.sum(digits**2, axis=1)[:, None, None] * places % _PRIME
        uniforms = (uniforms + xp.astype(shifts, angles.dtype) / _PRIME) % 1.0
        below = xp.cumulative_sum(self._chances(angles), axis=2, include_initial=True)
        outcomes = xp.zeros_like(uniforms, dtype=xp.int64)
        for bit in reversed(range(self._qubits)):  # a binary search for each shot
            higher = outcomes + 2**bit
            outcomes = xp.where(
                xp.take_along_axis(below, higher, axis=2) < uniforms, higher, outcomes
            )
        energies = xp.broadcast_to(self._energies.like(angles), (*below.shape[:2], 2**self._qubits))
        return xp.sum(xp.mean(xp.take_along_axis(energies, outcomes, axis=2), axis=2), axis=1)

    def _chances(self, angles: Array) -> Array:
        xp = namespace(angles)
        signs, flipped = self._spins.like(angles), self._flipped.like(angles)
        cosines, sines = xp.cos(angles / 2), xp.sin(angles / 2)
        state = self._first.like(angles)[None, :]
        for gate in range(angles.shape[1]):
            qubit, own = gate % self._qubits, slice(gate, gate + 1)
            partners = signs[qubit, :] * xp.take(state, flipped[qubit, :], axis=1)
            state = cosines[:, own] * state - sines[:, own] * partners
            if qubit == self._qubits - 1:
                state = state * self._phases.like(angles)
        return xp.stack([state, state @ self._to_x.like(angles)], axis=1) ** 2
