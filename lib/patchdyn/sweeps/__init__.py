"""Run one function over many cases, in parallel, into a table.

- `table` has `sweep`, which checks the cases, chooses where they run, and gathers rows.
- `rows` turns one case into its row. This is what a worker runs.
- `local` hands cases to the threads or processes of this machine.
- `cluster` hands them to the workers of a Dask cluster.
"""

from __future__ import annotations

from patchdyn.sweeps.rows import Row
from patchdyn.sweeps.table import sweep

__all__ = ["Row", "sweep"]
