"""The benchmark's block in FElupe, with the symmetric solver of Intel's PARDISO, the quickest that it can call.

Usage: in_felupe.py ELEMENT CELLS FOLDER STEPS
"""

import json
import sys
from pathlib import Path

import felupe
import numpy as np
from pypardiso import PyPardisoSolver
from scipy import sparse

TRAVEL = np.array([3.0, 0.0, -1.5])

element, cells, folder, steps = sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]), int(sys.argv[4])
grid = felupe.Cube(b=(10, 10, 10), n=cells + 1)
if element == "hex8":
    region = felupe.RegionHexahedron(grid)
else:
    region = felupe.RegionQuadraticHexahedron(grid.add_midpoints_edges())
field = felupe.FieldContainer([felupe.Field(region, dim=3)])
rubber = felupe.SolidBodyNearlyIncompressible(felupe.NeoHooke(mu=1.0), field, bulk=1000.0)
held = {"base": felupe.Boundary(field[0], fz=0), "top": felupe.Boundary(field[0], fz=10)}
fixed, free = felupe.dof.partition(field, held)
pardiso = PyPardisoSolver(mtype=-2)


def solve(matrix: sparse.csr_matrix, forces: np.ndarray) -> np.ndarray:
    return pardiso.solve(sparse.triu(matrix, format="csr"), forces)


for time in np.arange(1, steps + 1) / steps:
    held["top"].update(np.tile(time * TRAVEL, len(held["top"].points)))
    moves = felupe.dof.apply(field, held, fixed)
    found = felupe.newtonraphson(
        items=[rubber], dof0=fixed, dof1=free, ext0=moves, solver=solve, tol=1e-6, verbose=0
    )
folder.mkdir(exist_ok=True)
force = felupe.tools.force(field, found.fun, held["top"])[2]
(folder / "summary.json").write_text(json.dumps({"dofs": field[0].values.size, "force": force}))
