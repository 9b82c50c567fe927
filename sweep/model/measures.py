"""The names, meanings and units of the variables that a result holds about a policy."""

from .parameters import OPTIONS, POLICY

# Each table gives a variable's long_name and unit. Stored results hold these texts.
POLICY_RESULTS = {
    "cycle_quantity": ("items made per cycle", "items"),
    "profit": ("expected profit", "money/time"),
    "feasible": ("meets the service level", "1"),
    "on_boundary": ("better policies may lie beyond those searched", "1"),
    "defects_mean": ("mean defects per run", "items"),
    "defects_variance": ("variance of defects per run", "items^2"),
    "shortage_probability": ("chance that a cycle falls short", "1"),
    "cycle_time": ("expected length of a cycle", "time"),
    "revenue_rate": ("expected revenue", "money/time"),
    "production_cost_rate": ("expected set-up, maintenance and production cost", "money/time"),
    "holding_cost_rate": ("expected holding cost", "money/time"),
    "equivalent_defect_rate": ("defect rate of the equivalent correlated binomial", "1"),
    "equivalent_rho": ("correlation of the equivalent correlated binomial", "1"),
    "early_stockout_probability": ("chance that good output lags demand after a stop", "1"),
    "best_profit": ("profit of the scenario's own optimum", "money/time"),
    "regret": ("profit given up against the scenario's own optimum", "money/time"),
    "robust_profit": ("mean or worst profit over the uncertain scenarios", "money/time"),
}
STOCK_RESULTS = {  # only under a rule with a stock
    "safety_stock": ("safety stock", "items"),
    "fill_rate": ("share of demand met from stock", "1"),
    "backlog": ("average items owed", "items"),
}
GRADE_RESULTS = {  # only with rework or seconds
    "reworked_output": ("items reworked", "items/time"),
    "seconds_output": ("items sold as seconds", "items/time"),
    "scrap_output": ("items scrapped", "items/time"),
}
LIMIT_RESULTS = {"limit_binds": ("without max_run_time, a longer run would be best", "1")}
MOMENTS = ("defects_mean", "defects_variance")
# For each option, the variable that holds its choice as a number.
OPTION_CODES = {name: f"option_{name}" for name in ("yield_model", *OPTIONS)}
CHECKSUM = "study_checksum"
# The names that no study may use for a dimension or label. `Study.reserved` adds to them.
RESERVED = (*POLICY, *POLICY_RESULTS, *OPTION_CODES.values(), CHECKSUM)
