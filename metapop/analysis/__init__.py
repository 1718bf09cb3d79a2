"""Reproduction numbers, equilibria, final sizes, sensitivity and targets."""
