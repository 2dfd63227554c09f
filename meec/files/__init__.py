"""Users' own files: meshes, tables and solids in; results out."""
