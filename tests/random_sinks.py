"""Seeded heat sinks as STEP files, with fillets, rounded tips, cross cuts, pins and holes that may nick a fin."""

import numpy as np

from finfem.meshing.session import gmsh_model


def write_random_sink(path, seed):
    """In mm, with its bottom at z = 0. Returns OpenCASCADE's area and volume, in SI."""
    rng = np.random.default_rng(seed)
    length, base, height = rng.uniform(20, 70), rng.uniform(2, 6), rng.uniform(8, 30)
    fins, thickness, gap = rng.integers(3, 8), rng.uniform(0.4, 2), rng.uniform(1.5, 5)
    width = fins * (thickness + gap) + gap
    with gmsh_model({}) as gmsh:
        occ = gmsh.model.occ
        sides = gap + (thickness + gap) * np.arange(fins)
        if has_pins := rng.random() < 0.25:
            places = [(x, y + thickness / 2) for x in length * np.array([0.2, 0.5, 0.8]) for y in sides]
            parts = [occ.addCylinder(x, y, base, 0, 0, height, thickness / 2 + gap / 10) for x, y in places]
        else:
            parts = [occ.addBox(0, y, base, length, thickness, height) for y in sides]
        [(_, solid)], _ = occ.fuse([(3, occ.addBox(0, 0, 0, length, width, base))], [(3, part) for part in parts])

        for level, radius in [
            (base, rng.uniform(0.1, 0.35) * gap),
            (base + height, rng.uniform(0.2, 0.45) * thickness),
        ]:
            boxes = {tag: occ.getBoundingBox(1, tag) for _, tag in occ.getEntities(1)}
            edges = [
                tag
                for tag, (x0, y0, z0, x1, y1, z1) in boxes.items()
                if abs(z0 - level) + abs(z1 - level) < 1e-4 and x1 - x0 > 0.1 and y0 > 0.1 and y1 < width - 0.1
            ]
            if rng.random() < 0.7:
                [(_, solid)] = occ.fillet([solid], edges, [radius])

        tools = []
        if not has_pins and rng.random() < 0.3:
            tools.append(occ.addBox(0.45 * length, -1, base + rng.uniform(0, 3), 2, width + 2, 40))
        for x in length * np.array([0.1, 0.35, 0.65, 0.9])[rng.random(4) < 0.6]:
            radius, depth = rng.uniform(0.8, 1.7), rng.choice([0.6 * base, base + 3, 50])
            tools.append(occ.addCylinder(x, rng.uniform(2, width - 2), -1, 0, 0, depth + 1, radius))
        if tools:
            occ.cut([(3, solid)], [(3, tool) for tool in tools])
        # A hole may have cut a piece loose.
        solids = sorted(occ.getEntities(3), key=lambda entity: occ.getMass(*entity))
        occ.remove(solids[:-1], recursive=True)
        occ.synchronize()
        gmsh.write(str(path))
        return 1e-6 * sum(occ.getMass(*face) for face in occ.getEntities(2)), 1e-9 * occ.getMass(*solids[-1])
