"""The distributions of the shortfall: how far net stock lies below R.

distributions    what is computed, and the form in which solvers write it and rules read it
solve            which walks a lot needs, and which solver for each
spitzer, peak    the solver for independent runs
autocorrelated   the solver for autocorrelated runs, built on the next two
markov           sums of steps along the Markov chain of states
wiener_hopf      the highest point that such a walk ever reaches
below_zero       the shortfall below 0, which a planned backlog needs
"""
