"""The rules that hold a stock R between cycles. docs/stock.md has the model and the method.

Each folder builds on those before it.

    walk        the random walk whose steps are X - v, a run's defects less its break-even defects,
                as masses on a grid
    shortfall   from that walk, the distributions of how far net stock falls below R
    policies    from those, each policy's R, risk and backlog. Nothing so far knows a price or cost
    search      the most profitable policy, by branch and bound
"""
