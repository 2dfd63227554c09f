"""The discrete balance law and its nonlinear solve."""
