"""Plots, maps, reports and exports, made from a result alone."""
