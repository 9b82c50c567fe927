"""The plain sentences with which the fit command's report opens."""

import math
from typing import Any

from ..errors import counted, percent
from ..fitting.advice import advised_among
from ..model.services import SERVICES, Service
from ..model.study import Study
from .fit_findings import Findings
from .fit_warnings import policy_phrase
from .screen import column

# The rule of three: after 3/ε cycles without a stockout, a risk above ε is ruled out with 95%
# confidence.
_CYCLES_TIMES_RISK = 3


def cycles_to_confirm(study: Study) -> float:
    """Return how many cycles a log needs to test the study's promise, or 0 if it makes none."""
    if (promise := SERVICES[str(study.service)].promise) is None:
        return 0.0
    limit = study.parameters[promise.parameter]
    return round(_CYCLES_TIMES_RISK / float(1 - limit if promise.is_minimum else limit))


def summary(found: Findings, study: Study | None) -> list[str]:
    """Return the lines that say what to run, how it would have done, and how sure that is."""
    if not (study and found.policies):
        lines = _about_the_defects(found.document)
        lines += [] if study else ["To get a policy and replay it on this log, add --study FILE."]
    elif math.isnan((advised := advised_among(found.policies))["n"]):
        lines = _about_the_defects(found.document)
        lines.append("No policy is feasible: the allowed lots have too few good items for demand.")
        lines += _how_today_does(found.policies)
    else:
        lines = [*_what_to_run(advised, study), *_how_it_does(found.policies[0], advised, study)]
        lines += _how_today_does(found.policies) + _how_sure(found, advised, study)
    if found.warnings:
        which = "warning" if len(found.warnings) == 1 else f"{len(found.warnings)} warnings"
        lines.append(f"Read the {which} at the end before you act on this.")
    return lines


def _about_the_defects(fit: dict[str, Any]) -> list[str]:
    """Return what the log shows, given its JSON object."""
    lines = [f"{percent(fit['defects'] / fit['items'])} of the items in this log were defective."]
    if fit["intervals"].get("rho", (0,))[0] > 0:
        lines.append("Runs differ more than chance explains, so defects come in clusters.")
    if fit["verdict"] == "steady":
        lines.append("The log shows no change over time, and no spells of bad runs.")
    return lines


def _what_to_run(advised: dict[str, Any], study: Study) -> list[str]:
    """Return the advised policy and its profit."""
    n, lot, stock = advised["n"], advised["lot_size"], advised.get("safety_stock", 0)
    runs = (
        f"{counted(int(n), 'run')} of {lot:,.10g} items in each cycle" if math.isfinite(n) else ""
    )
    holding = f"hold a safety stock of {counted(int(stock), 'item')}" if stock > 0 else ""
    if stock < 0:
        holding = f"start a cycle when customers are owed {counted(int(-stock), 'item')}"
    time = study.units.get("time", "unit of time")
    profit = f"{column('profit', [advised['profit']])[0]} {study.units.get('money', '')}".strip()
    return [
        f"Make {runs or f'runs of {lot:,.10g} items without end'}, and "
        f"{holding or 'hold no safety stock'}.",
        f"This is {policy_phrase(advised)} below. Its expected profit is {profit} per {time}.",
    ]


def _outcome(policy: dict[str, Any]) -> str:
    """Return how a policy fared in its replay, as the end of a sentence."""
    risk, fill_rate = (policy["replay"][name] for name in ("stockout_probability", "fill_rate"))
    if not risk:
        return "would never have run out"
    if not fill_rate and math.isnan(policy["replay"]["least_stock"]):
        return "would have fallen ever further behind demand"
    if policy.get("safety_stock", 0) < 0:  # it runs out in every cycle, by design
        return f"would have met {percent(fill_rate)} of demand from stock, and the rest late"
    return (
        f"would have run out in {percent(risk)} of cycles, and met {percent(fill_rate)} of demand "
        "from stock"
    )


def _was_replayed(policy: dict[str, Any]) -> bool:
    return not math.isnan(policy["replay"]["stockout_probability"])


def _how_it_does(optimal: dict[str, Any], advised: dict[str, Any], study: Study) -> list[str]:
    """Return how the advised policy fared on the log, and how it would have with another stock."""
    if not _was_replayed(advised):
        return []
    lines = [f"On this log it {_outcome(advised)}."]
    if optimal.get("safety_stock") != advised.get("safety_stock"):
        lines.append(
            f"With the optimal policy's stock of {optimal['safety_stock']:,.0f}, which trusts the "
            f"estimates fully, it {_outcome(optimal)}."
        )
    if "safety_stock" not in advised and (least := advised["replay"]["least_stock"]) > 0:
        lines.append(
            f"A safety stock of {least:,.0f} would have kept that under "
            f"{percent(float(study.parameters['shortage_risk']))} of cycles. To plan with one, set "
            'service = "safety-stock".'
        )
    return lines


def _how_today_does(policies: list[dict[str, Any]]) -> list[str]:
    """Return how today's policy fared on the log, if it was given and replayed."""
    today = (policy for policy in policies if policy["policy"] == "today")
    return [f"Today's policy {_outcome(policy)}." for policy in today if _was_replayed(policy)]


def _how_sure(found: Findings, advised: dict[str, Any], study: Study) -> list[str]:
    """Return whether the log is long enough to test the promise, and the worst likely risk."""
    lines, cycles, needed = [], advised["replay"]["cycles"], cycles_to_confirm(study)
    service = SERVICES[str(study.service)]
    if found.is_too_short:
        lines.append(
            "The log is too short to trust, so this advice is only a guess. Log more runs."
        )
    held = "" if math.isnan(cycles) else f"The log holds {counted(int(cycles), 'whole cycle')}"
    if (promise := service.promise) is None:
        return [*lines, f"{held}, and cannot show what happens more rarely."] if held else lines
    limit = percent(float(study.parameters[promise.parameter]))
    aim = f"a fill rate of {limit}" if promise.is_minimum else f"a risk of {limit}"
    if cycles < needed:
        lines.append(f"{held}: too few to bear out {aim}, which takes about {needed:,.0f}.")
    elif held:
        lines.append(f"{held}, which is enough to test {aim}.")
    if advised["policy"] == "cautious" and held:
        lines.append("This stock passes the replay by design, so the future may well be worse.")
    return [*lines, f"Within the likely errors of the estimates, {_worst_case(advised, service)}."]


def _worst_case(policy: dict[str, Any], service: Service) -> str:
    """Return a policy's worst service within the confidence region, as the end of a sentence."""
    if math.isnan(risk := policy["worst_shortage_probability"]) or (
        service.holds_stock and risk == 1
    ):
        return "output might not keep up with demand at all"
    if "worst_fill_rate" in policy:
        return f"the fill rate could be as low as {percent(policy['worst_fill_rate'])}"
    failure = "run out" if service.holds_stock else "end short"
    return f"up to {percent(risk)} of cycles could {failure}"
