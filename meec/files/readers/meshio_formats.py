"""The formats that meshio reads for us: its name for each, by suffix."""

# To ask meshio for them would load it in every command.
MESHIO = {
    **{f".{name}": name for name in ("h5m", "hmf", "mdpa", "obj", "off", "ply", "su2", "ugrid", "wkt")},
    **dict.fromkeys((".med", ".rmed", ".mmed"), "med"),
    **dict.fromkeys((".mesh", ".meshb"), "medit"),
    **dict.fromkeys((".vol", ".vol.gz"), "netgen"),
    **dict.fromkeys((".post", ".post.gz", ".dato", ".dato.gz"), "permas"),
    **dict.fromkeys((".ele", ".node"), "tetgen"),
    ".f3grid": "flac3d",
    ".avs": "avsucd",
    ".xml": "dolfin-xml",
}
