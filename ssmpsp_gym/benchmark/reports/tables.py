"""A benchmark's scores as tables."""

import math

from ssmpsp_gym.benchmark.decoys import DecoyOutcome
from ssmpsp_gym.benchmark.played import TIME_BIN_LABELS
from ssmpsp_gym.benchmark.references import KNOWN_DEMAND, OPTIMAL
from ssmpsp_gym.benchmark.scores import Scores
from ssmpsp_gym.benchmark.statistics import Estimate
from ssmpsp_gym.display.formats import Table, counted

FLOAT_NOISE = 1e-12


def cell(estimate: Estimate | None, digits: int = 4, sign: str = "") -> str:
    """Format an estimate with its interval, which rounding never makes look exact."""
    if estimate is None:
        return "-"
    value, half_width = f"{estimate.value:{sign}z.{digits}f}", estimate.half_width
    if half_width is None:
        return value
    if half_width > FLOAT_NOISE:
        half_width = max(half_width, 10.0**-digits)
    return f"{value} ±{half_width:.{digits}f}"


def result_tables(results: Scores, brief: bool = False) -> list[Table]:
    """Return the scores, what the riskiest got (if `brief`, not for random order alone), and any decoy attacks."""
    title = f"{results.scenario.name}: {counted(results.episodes, 'episode')}"
    title += f" from seed {results.seed}" if results.replayed is None else ", replayed"
    if results.conditions:
        title += f", under {' or '.join(results.conditions)}"
    if results.planned_for:
        title += f", planned for {results.planned_for.name}"
    first = _in_detail(results, title) if len(results.orders) == 1 else _by_order(results, title)
    riskiest = Table(
        "Share of the riskiest 1% who got the top class, by time of arrival",
        ["policy", "order", *TIME_BIN_LABELS],
        [[row.policy, row.order, *(cell(share, 2) for share in row.riskiest_in_top_class)] for row in results.rows()],
        labels=2,
    )
    tables = [first] if brief and results.orders == ["random"] else [first, riskiest]
    return [*tables, *_decoys(results)] if results.decoys else tables


def _decoy_heading(outcome: DecoyOutcome) -> str:
    """Each decoy needs a stage, so fewer than the budget may have come."""
    placed = "" if outcome.decoys == outcome.budget else f"{math.floor(10 * outcome.decoys) / 10:g} of "
    return placed + counted(outcome.budget, "decoy")


def _decoys(results: Scores) -> list[Table]:
    header = ["policy", *map(_decoy_heading, next(iter(results.decoys.values())))]
    scores = [[name, *(cell(outcome.score, 3) for outcome in row)] for name, row in results.decoys.items()]
    levels = [[name, *(cell(outcome.target_security, 3) for outcome in row)] for name, row in results.decoys.items()]
    others = "in random order" if results.is_as_told else "as drawn" if results.conditions else "as replayed"
    measure = (
        "As in the suite: the gain of a target who is drawn in proportion to risk, as a share of what hindsight gives "
        f"it with no decoys, under the most harmful time and decoy risk. The others come {others}."
    )
    fixed = "This target's risk is the 99th percentile, and it comes last, just behind decoys of risk 1."
    tables = [
        Table("Score behind decoys", header, scores, measure),
        Table("Security level of one target", header, levels, fixed),
    ]
    return [table for table in tables if any(set(row[1:]) != {"-"} for row in table.rows)]


def _in_detail(results: Scores, title: str) -> Table:
    rows = results.rows()
    columns = {
        "policy": [row.policy for row in rows],
        "score": [cell(row.score) for row in rows],
        "vs ssah": [cell(row.score_minus_ssah, sign="+") for row in rows],
        "vs optimal": [cell(row.score_minus_optimal, sign="+") for row in rows],
        "share of bound": [cell(row.share_of_known_demand_bound) for row in rows],
        "security": [cell(row.total_security, 3) for row in rows],
        "z": [cell(row.z) for row in rows],
        "masked": [str(row.masked_actions) for row in rows],
    }
    shown = {name: cells for name, cells in columns.items() if name in ("policy", "score") or set(cells) != {"-"}}
    note = "Score: share of the hindsight gain over the base class. Differences in score are paired. 95% intervals."
    note += _caveat(results)
    # Conditions may hold orders of their own, which "random" leaves as they are.
    is_as_drawn = results.orders == ["random"] and not results.is_as_told
    return Table(
        title if is_as_drawn else f"{title}, {results.orders[0]}{'' if results.own_totals else ' order'}",
        list(shown),
        [*map(list, zip(*shown.values(), strict=True))],
        note,
    )


def _by_order(results: Scores, title: str) -> Table:
    rows = []
    for policy in results.policies:
        summaries = [results.row(policy, order) for order in results.orders]
        if policy == KNOWN_DEMAND:
            rows.append([policy, *(cell(row.score, 3) for row in summaries), "-", "-", "-"])
            continue
        worst, masked = results.worst_case(policy), sum(row.masked_actions for row in summaries)
        rows.append([policy, *(cell(row.score, 3) for row in [*summaries, worst]), worst.order, str(masked)])
    note = "Scores: shares of the hindsight gain over the base class, with 95% intervals." + _caveat(results)
    if results.search_budget and results.played.keys() - results.worst_found.keys() - {KNOWN_DEMAND}:
        note += " The lowest score of a policy that was not searched against is that of the other orders."
    return Table(title, ["policy", *results.orders, "lowest", "in order", "masked"], rows, note)


def _caveat(results: Scores) -> str:
    is_modelled = results.orders == ["random"] and results.is_as_told
    caveats = {
        OPTIMAL: " 'optimal' is optimal only for the scenario as told, in random order.",
        KNOWN_DEMAND: " The bound holds in random order only.",
    }
    caveat = "" if is_modelled else "".join(text for name, text in caveats.items() if name in results.played)
    return caveat + "".join(f" {note}" for note in results.notes)
