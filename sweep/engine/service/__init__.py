"""The service rules. Each line of `model.services.SERVICES` has a file here with its `RULE`."""

import importlib

from ..scenarios import Scenarios
from .rule import Rule


def rule_for(scenarios: Scenarios) -> Rule:
    file = scenarios.study.service.replace("-", "_")
    return importlib.import_module(f".{file}", __name__).RULE(scenarios)
