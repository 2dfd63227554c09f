"""Sparse linear algebra on the graph of a mesh or of a point cloud."""
