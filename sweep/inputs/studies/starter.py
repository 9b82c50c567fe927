"""The commented studies that `epqsweep init` writes."""

import textwrap

from ...model.parameters import OPTIONAL, OPTIONAL_YIELD, PLANT, YIELD, Parameter
from ...model.usual_names import NO_SETUP_TIME

_SETUP_COMMENT = textwrap.fill(NO_SETUP_TIME, 100, initial_indent="# ", subsequent_indent="# ")


def starter_study() -> str:
    """Return the text of a study file for the paper's base case, with rho swept."""
    plant = "\n".join(_line(parameter) for parameter in PLANT.values())
    return f"""\
# An epqsweep study. The values are the base case of Nasr, Salameh and Moussawi-Haidar (2017).
# Use one unit of time and one of money throughout.
#
{_SETUP_COMMENT}
#
# Any number can be swept, and several sweeps give every combination:
#   a list     [0.1, 0.2, 0.4]
#   by step    {{ start = 0, stop = 0.9, step = 0.1 }}      (stop is included)
#   by count   {{ start = 1, stop = 100, num = 5, scale = "log" }}

[plant]
{plant}

[yield]
# "binomial" takes defect_rate, and "correlated-binomial" takes rho as well.
# "interrupted-geometric" takes shift_probability (or theta) and, if they are not 0 and 1,
# in_control_defect_rate and out_of_control_defect_rate.
model = "correlated-binomial"
{_line(YIELD["defect_rate"])}
rho = {{ start = 0, stop = 0.9, step = 0.1 }}  # {YIELD["rho"].meaning}

[policy]
# n runs a cycle, each of length T (or give lot_size). Leave an axis out to search all of it.
n = {{ start = 1, stop = 40 }}
T = {{ start = 0.025, stop = 10, step = 0.025 }}

[options]
# To match the paper, keep these. To run a plant, start from `epqsweep init --plant`: the published
# stock area overstates holding cost, and the normal rule can let half of all cycles run out.
inventory = "published"  # or "exact"
service = "normal"       # or "exact", "distribution-free", "safety-stock", "fill-rate", "backorder"
# A list, such as service = ["normal", "exact"], compares them side by side.

# [sensitivity]          # for `epqsweep sensitivity`
# change = 0.1           # the tornado moves each parameter by this fraction (0.1 is 10%)
# ranges = {{ price = [4.5, 5.5], setup_cost = [50, 150] }}  # adds Sobol indices
# robust_over = ["rho"]  # adds the one policy that suits every swept rho
"""


def plant_starter() -> str:
    """Return the text of a study file for one real plant, as `epqsweep init --plant` writes it."""
    optional = "\n".join(f"# {_line(parameter)}" for parameter in OPTIONAL.values())
    plant = "\n".join(_line(parameter) for parameter in PLANT.values())
    return f"""\
# An epqsweep study of one plant. Put in your own numbers, then run `epqsweep optimize` on it.
# The model assumes constant demand, and that the product has a machine to itself.
# Use one unit of time, such as the hour, and one of money throughout.
#
# If holding stock costs 20% of its value a year, holding_cost is 0.2 x unit_cost / the time units
# in a year. For a unit_cost of 2, in hours: 0.2 x 2 / 8760 = 0.0000457.
#
{_SETUP_COMMENT}

[plant]
{plant}
# Optional. backorder_cost and target_fill_rate each need their own service, under [options].
{optional}

[yield]
# `epqsweep fit LOG` estimates this section from an inspection log.
model = "correlated-binomial"
{_line(YIELD["defect_rate"])}
{_line(YIELD["rho"])}
# {_line(OPTIONAL_YIELD["run_correlation"])}

[options]
inventory = "exact"
# "safety-stock" holds enough stock that at most the fraction shortage_risk of cycles run out.
# "fill-rate" holds enough stock that the fraction target_fill_rate of demand is met from stock.
# "backorder" lets customers wait, at backorder_cost, wherever that earns more.
service = "safety-stock"

# [units]                # these only label the results
# time = "hour"
# money = "EUR"
"""


def _line(parameter: Parameter) -> str:
    """Return the TOML line that sets a parameter to its example, with a comment on its meaning."""
    unit = "" if parameter.unit == "1" else f" [{parameter.unit}]"
    setting = f"{parameter.name} = {parameter.example:g}"
    return f"{setting:<24} # {parameter.symbols[0]}: {parameter.meaning}{unit}, {parameter.rule}"
