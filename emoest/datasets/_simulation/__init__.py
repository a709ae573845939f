"""Simulated cohorts: one module for each signal, and one for each experimental design."""
