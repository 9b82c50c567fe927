"""The rules that hold a stock R between cycles. docs/stock.md has the model and the method.

The walk
    cramer, sizing     how far the shortfall reaches, and the grid that this takes
    walk               its random walk, with steps X - v, on that grid
    shocks             its calm part, which gets a finer grid where shocks are rare
    balance            its variance, where correlated runs only just meet demand
Its laws
    laws               those of the deepest shortfall L, and of the shortfall at a random moment
    spitzer, peak      the solver for independent runs
    spells, chain      the solver for correlated runs, along a Markov chain
    shortfall          which walks and which solver a lot needs
    on_hand            the second law below 0, for a planned backlog
The stock
    risk, rules        how each rule picks R from those laws
    requests, answers  what may be asked about a policy, and how it is read off
    measure, solver    all of that for many policies. Nothing so far knows a price or a cost
The best policy
    boxes, bounds      boxes of policies, and an upper bound on their profit from the moments
    stand_ins, knots   a closer one, from the stock of two runs at a few n
    incumbents, search the branch and bound
"""
