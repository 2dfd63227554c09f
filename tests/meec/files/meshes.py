"""Small meshes for the tests."""

import numpy as np

from meec.files.contents import Block, Contents


def grid(n=5):
    """The unit square in n x n points, and its triangles."""
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, n)] * 2, indexing="ij"), -1).reshape(-1, 2)
    corner = np.arange(n * n).reshape(n, n)[:-1, :-1].ravel()
    return points, np.concatenate([corner[:, None] + [0, n, n + 1], corner[:, None] + [0, n + 1, 1]])


def square(n=5, **more):
    points, cells = grid(n)
    return Contents("square", points, blocks=(Block("triangle", cells),), **more)


def write_box(path, kind, order=1, incomplete=False, version=4.1, binary=False, save_all=False):
    """In gmsh's process: a unit square or cube with the groups left and body, and node data u = x + 2 y."""
    import gmsh

    occ = gmsh.model.occ
    square = occ.addRectangle(0, 0, 0, 1, 1)
    flat, layered = kind in ("triangle", "quad"), kind in ("hexahedron", "wedge")
    if not flat:
        occ.extrude([(2, square)], 0, 0, 1, [3] if layered else [], recombine=layered)
    occ.synchronize()
    if kind in ("quad", "hexahedron", "pyramid"):
        gmsh.model.mesh.setRecombine(2, square)
    d = 2 if flat else 3
    left = gmsh.model.getEntitiesInBoundingBox(-0.1, -0.1, -0.1, 0.1, 1.1, 1.1, d - 1)
    gmsh.model.addPhysicalGroup(d - 1, [tag for _, tag in left], name="left")
    gmsh.model.addPhysicalGroup(d, [1], name="body")
    gmsh.model.addPhysicalGroup(d, [1], 77)
    options = {
        "MeshSizeMax": 0.3,
        "MeshSizeMin": 0.3,
        "SecondOrderIncomplete": incomplete,
        "ElementOrder": order,
    }
    options |= {"MshFileVersion": version, "Binary": binary, "SaveAll": save_all, "SaveGroupsOfNodes": 1}
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.model.mesh.generate(d)
    if version > 4:
        tags = gmsh.model.mesh.getNodes()[0]
        gmsh.model.mesh.renumberNodes(tags, np.random.default_rng(0).permutation(tags))
    gmsh.write(path)
    if path.endswith(".msh"):
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        view = gmsh.view.add("u")
        model = gmsh.model.getCurrent()
        gmsh.view.addHomogeneousModelData(
            view, 0, model, "NodeData", tags, coordinates.reshape(-1, 3) @ [1, 2, 0]
        )
        gmsh.option.setNumber("PostProcessing.SaveMesh", 0)
        gmsh.view.write(view, path, append=True)
    return {}
