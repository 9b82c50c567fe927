"""The rules that hold a stock R between cycles. docs/stock.md has the model and the method.

cramer, walk    the random walk of the shortfall, with steps X - v, on a grid
shocks          its calm part, which gets a finer grid where shocks are rare
chain           what correlated runs need: that walk along a Markov chain
shortfall       the law of the deepest shortfall L, and of the shortfall at a random moment
on_hand         the second law below 0, for a planned backlog
risk, rules     how each rule picks R from those laws
outcomes        all of that for many policies. Nothing so far knows a price or a cost
bounds, search  the best policy
"""
