"""How each paper's equations are solved, quickly and at any rates.

A paper's own file states its model and its results. What it takes to compute them
in floating point is here, where a reader of the model need not meet it. Each module
serves one paper and bears its author's name; what several need is in `numerics`.
"""
