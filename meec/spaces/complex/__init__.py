"""From points to a discrete complex: edges, virtual areas and virtual volumes."""
