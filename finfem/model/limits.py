"""Sizes beyond which finfem refuses, before the time or the memory is spent.

They stand together so that the manual's table can be checked against them.
"""

CELLS = 1_000_000
UNKNOWNS = {1: 3_000_000, 2: 3_000_000, 3: 1_000_000}
"""The most unknowns of one solve, by dimension."""
ADAPTIVE_UNKNOWNS = {1: 100_000, 2: 600_000, 3: 400_000}
"""Refinement stops here and reports a missed tolerance."""
TIME_STEPS = 100_000
EXPLICIT_STEPS = 5_000_000
OUTPUT_TIMES = 10_000
STORED_VALUES = 300_000_000
"""Unknowns times output times."""
TUBES = 2_000
"""The most in a sheet, or in the part of a whole coil that does not repeat."""
COIL_TUBES = 20_000
CORNERS = 5_000
"""The most points in a polygon, or in all the slits of a fin."""
FORMULA_CHARACTERS = 2_000
FORMULA_DEPTH = 100
CASE_BYTES = 5_000_000
TABLE_BYTES = 100_000_000
GEOMETRY_BYTES = 500_000_000
GMSH_SECONDS = 120
"""The longest time for reading one of a user's files."""
SWEEP_ROWS = 2_000_000
POINTS = 1_000_000
"""The most points of a path, or of a thermogram."""
ROWS = 60
FLOW_UNKNOWNS = 450_000
"""The most unknowns of the air's flow, whose factors then take about 4 GB."""
SINK_FINS = 200
SINK_PINS = 300
SEGMENTS = 200
