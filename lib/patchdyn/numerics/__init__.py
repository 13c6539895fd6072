"""Eigenvalues, integration, equilibria and solver errors. It knows no ecology."""
