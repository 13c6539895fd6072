"""Sparse matrices with no negative entry, held as the logarithms of their entries.

An entry of exp(−900) is zero as a float. Yet paired with an entry of 1 it gives the
eigenvalue exp(−450), which a float can hold. Logarithms keep such an entry until a
rescaling has brought it into range.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from patchdyn.checks import Array, Indices, Mask


@dataclass(frozen=True)
class LogMatrix:
    """A square matrix. In ``logs``, a stored 0 stands for 1 and an absence for 0."""

    logs: sparse.csr_array

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> LogMatrix:
        """The logarithms of a matrix whose stored entries are all above zero."""
        return cls(matrix).with_logs(np.log(matrix.data))

    @property
    def size(self) -> int:
        """The number of rows."""
        return self.logs.shape[0]

    def with_logs(self, logs: Array) -> LogMatrix:
        """A matrix with other logarithms in the same places."""
        return LogMatrix(self._filled_with(logs))

    def floats(self) -> sparse.csr_array:
        """The matrix itself, in which the smallest entries may have become zero."""
        return self._filled_with(np.exp(self.logs.data))

    def pattern(self) -> sparse.csr_array:
        """The matrix with 1 for each entry, however small."""
        return self._filled_with(np.ones(self.logs.nnz))

    def transposed(self) -> LogMatrix:
        """The transpose."""
        return LogMatrix(self.logs.T.tocsr())

    def among(self, members: Indices | Mask) -> LogMatrix:
        """These rows and the same columns."""
        return LogMatrix(self.logs[members][:, members])

    def times_exp(self, log_factor: float | Array) -> LogMatrix:
        """The matrix times exp(log_factor), which is one number or one for each row."""
        if isinstance(log_factor, np.ndarray):
            log_factor = self._by_row(log_factor)
        return self.with_logs(self.logs.data + log_factor)

    def rescaled(self, log_x: Array) -> LogMatrix:
        """X⁻¹MX, where X = diag(x). It has the eigenvalues of M."""
        log_ratios = log_x[self.logs.indices] - self._by_row(log_x)
        return self.with_logs(self.logs.data + log_ratios)

    def log_row_sums(self) -> Array:
        """The logarithm of each row's sum; −∞ for an empty row."""
        filled = np.diff(self.logs.indptr) > 0
        starts = self.logs.indptr[:-1][filled]
        # Each row is summed relative to its largest entry, which cannot overflow.
        sums = np.full(self.size, -np.inf)
        sums[filled] = np.maximum.reduceat(self.logs.data, starts)
        relative = np.exp(self.logs.data - self._by_row(sums))
        sums[filled] += np.log(np.add.reduceat(relative, starts))
        return sums

    def _by_row(self, values: Array) -> Array:
        """For each stored entry, the value of its row."""
        return np.repeat(values, np.diff(self.logs.indptr))

    def _filled_with(self, data: Array) -> sparse.csr_array:
        """A sparse array with ``data`` in this matrix's places."""
        # SciPy may sort a result's indices in place, so they cannot be shared.
        places = (self.logs.indices.copy(), self.logs.indptr.copy())
        return sparse.csr_array((data, *places), self.logs.shape)
