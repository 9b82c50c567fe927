"""Each policy's stock R, and the risk and backlog that follow, in items.

requests   what may be asked about a policy, and what comes back
solver     answers many requests, never one twice, on finer grids where that is needed
measure    the kernel that it calls
outcomes   reads one policy's outcomes off its distributions
rules      how each rule picks R
risk       the probability of running out, read off a grid
"""
