"""Starting or joining Ray, and what the cluster can hold."""
