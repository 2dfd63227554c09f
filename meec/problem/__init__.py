"""A problem on a part, without its law: fields, regions, loads, and how they change in time."""
