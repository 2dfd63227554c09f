"""Jet engine brackets: read or simulate them at full resolution, then sample point clouds from them."""
