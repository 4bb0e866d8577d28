"""How right a solution is, apart from the error estimate: proved bounds, and the distance from an exact one."""
