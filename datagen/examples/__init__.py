"""`meec example`: the files that the manual's commands run on, solved by finite elements."""
