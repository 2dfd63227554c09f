"""A mesh's own cells as a discretisation: shapes, topology, quadrature, and the way back to the nodes."""
