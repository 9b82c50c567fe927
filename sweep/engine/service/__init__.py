"""The service rules. Each line of `model.services.SERVICES` has a file here with its `RULE`."""

import importlib

from ...model.options import choices_in
from ..scenarios import Scenarios
from .rule import Rule
from .several import Several


def rule_for(scenarios: Scenarios) -> Rule:
    """Return the scenarios' service rule, or a `Several` if the study sweeps more than one."""
    files = (name.replace("-", "_") for name in choices_in(scenarios.study.service))
    rules = [importlib.import_module(f".{file}", __name__).RULE(scenarios) for file in files]
    return rules[0] if len(rules) == 1 else Several(scenarios, rules)
