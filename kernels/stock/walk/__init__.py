"""The random walk of the shortfall, whose steps are X - v, as masses and spectra on a grid.

lundberg       how fast the chance of a large shortfall decays
grid           the grid that this calls for
steps          the walk's steps on that grid
shocks         rare large steps, which need a second and finer grid for the calm runs between
near_balance   autocorrelated steps that are shorter than the grid's spacing
"""
