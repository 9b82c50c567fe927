"""The rules that hold a stock R between cycles. See docs/stock.md and docs/method-stock.md.

Each folder builds on those before it.

    walk        the random walk whose steps are X - v, a run's defects less its break-even defects,
                as masses on a grid
    shortfall   from that walk, the distributions of how far net stock falls below R
    policies    from those, each policy's R, risk and backlog. Nothing so far knows a price or cost
    search      the most profitable policy, by branch and bound

The symbols are those of docs/model.md.

    y, n    the lot, and the number of runs in a cycle
    X, m    a run's defects, and their mean
    v, d    a run's break-even defects, with which it just keeps up with demand; its surplus v - m
    R, D    the stock at which a cycle starts, and the deficit that the last one handed on
    γ       the Lundberg exponent: the chance of a shortfall x falls as exp(-γx)
    Φ, G    the profit with no stock, and what the stock costs beyond that, in items held
    h, b    the costs of holding an item and of owing one, per unit time

A shock is a rare run that falls far behind demand, and the other runs are calm. A spell is a
stretch of runs in one latent state. A promise is a limit on the risk or the fill rate, as opposed
to a cost of back orders. Smearing is what linear binning onto a grid does to a point mass.
"""
