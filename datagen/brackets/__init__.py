"""Jet engine brackets: read or simulate them at full resolution, then sample point clouds from them.

A closed surface is divided, filled with tetrahedra, and searched for its bores, since some designs moved them. The
bolts are held, each load is spread over the lug, and P1 elements are solved for all four loads at once.

SimJEB's result tables are read as other people's readers expect them, and the official files have not been tried.
Nothing is left out for the user: its bracket 124 has its load misplaced, and 141 and 236 are outliers in displacement.
"""
