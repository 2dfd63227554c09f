"""`meec fit`, `predict`, `inspect` and `example`: the library on users' own files."""
