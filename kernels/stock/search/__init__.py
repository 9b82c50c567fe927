"""The most profitable policy with a stock. Its profit is Φ - hG, where G is the stock's cost.

The symbols and terms are listed in the `__init__.py` above this one.

branch_and_bound   the search, round by round: start here
boxes              its boxes of lots and n, and how they are split
moment_bounds      a first upper bound on a box's profit, from the moments alone
bounding_runs      the two runs whose stock bounds that of all lots in a box
stock_costs        from their outcomes at a few n, a lower bound on G
knots              from that, a close upper bound on the box's profit
incumbents         the best policy so far
local_search       the last improvements to it
"""
